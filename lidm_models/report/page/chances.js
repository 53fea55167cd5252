// The scenarios on offer, and the chance of a worse day. This follows results/words/chances.py.

const days =
  data.days && Object.fromEntries(Object.entries(data.days).map(([key, x]) => [key, unpack(x)]));

function likelihood(chance, count = 3) {
  const text = String(Number((100 * chance).toPrecision(count)));
  return text === "100" && chance < 1 - 1e-12 ? "over 99.9 %" : `${text} %`;
}

// With its error.
function chanceAbove(level) {
  const k = days.costs.findLastIndex((cost) => cost <= level * (1 + 1e-11));
  return k < 0 ? [1, 0] : [days.chances[k], days.errors[k]];
}

function chanceInWords(level) {
  const [chance, error] = chanceAbove(level);
  if (error && error >= chance) return `under ${likelihood(chance + error)}`;
  return likelihood(chance) + (error > 0.001 * chance ? ` ± ${likelihood(error, 2)}` : "");
}

const scenarioName = ({ name, chance }) =>
  chance === null ? name : `${name} (${likelihood(chance)})`;

function scenarioOptions() {
  const options = data.scenarios.map((x, value) => element("option", { value }, scenarioName(x)));
  const rest = `and ${figure(data.moreScenarios)} milder ones, which the page does not hold`;
  return data.moreScenarios ? [...options, element("option", { disabled: true }, rest)] : options;
}

if (byId("asking")) {
  const level = byId("level");
  level.oninput = () => {
    byId("answer").value = level.value ? chanceInWords(level.valueAsNumber) : "–";
  };
  level.value = Number(days.costs[days.costs.length >> 1].toPrecision(3));
  level.oninput();
  byId("asking").hidden = false;
}
