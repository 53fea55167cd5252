// The figures and the list of sites, beside the map.

function showState(button, { plan, lost }, slot) {
  const safe = plan.protected.includes(slot);
  button.className = lost.has(slot) ? "lost" : safe ? "protected" : "open";
  button.ariaPressed = lost.has(slot);
  button.ariaDisabled = safe;
}

// A key, a title, how to get the value from a scene's figures, and how to say it.
function figureRows(plan) {
  const price = data.options.unit_cost;
  const cost = ({ cost }) => cost ?? Infinity;
  return [
    ["mean", "Mean trip", ({ trips }) => trips?.mean, trip],
    ["p90", "90 % travel at most", ({ trips }) => trips?.p90, trip],
    ["longest", "Longest trip", ({ trips }) => trips?.longest, trip],
    data.near !== null && [
      "near",
      `Served within ${digits(data.near, { maximumSignificantDigits: 10 })} ${data.words.unit}`,
      ({ trips }) => trips?.near_share ?? 0,
      percent,
    ],
    ["moved", "Must change site", ({ moved }) => moved || 0, percent],
    ["unmet", "Not served", ({ unmet }) => unmet / data.totalWeight || 0, percent],
    ["cost", `Cost${data.words.cost && ","}${data.words.cost}`, cost, figure],
    days &&
      plan === data.plans[data.first] && [
        "worse",
        "Chance of a worse day",
        ({ cost }) => chanceAbove(cost ?? Infinity)[0],
        (_, { cost }) => chanceInWords(cost ?? Infinity).replace(/(.*) ±.*/, "≈ $1"),
      ],
    price !== null && [
      "money",
      "Running costs",
      (figures) => (figures.cost ?? NaN) * price,
      figure,
    ],
  ].filter(Boolean);
}

function figureCell(value, usual, say, figures) {
  const cell = element(
    "td",
    { className: "number" },
    Number.isFinite(value) ? say(value, figures) : value === Infinity ? "stranded" : "–",
  );
  cell.dataset.value = value;
  if (
    Number.isFinite(value) &&
    [trip, figure].includes(say) &&
    usual > 0 &&
    Math.abs(value / usual - 1) > 1e-9
  ) {
    cell.append(
      element("small", {}, `${value > usual ? "+" : "−"}${percent(Math.abs(value / usual - 1))}`),
    );
  }
  return cell;
}

class Panel {
  constructor(onToggle) {
    this.onToggle = onToggle;
  }

  show(state) {
    if (state.plan !== this.plan) this.list(state);
    const rows = figureRows(state.plan).map(([key, title, read, say]) => {
      const [usual, now] = [state.usual, state.scene].map((scene) =>
        scene ? read(scene.figures) : undefined,
      );
      const cells = [
        element("th", { scope: "row" }, title),
        figureCell(usual, usual, say, state.usual.figures),
        figureCell(now, usual, say, state.scene?.figures),
      ];
      return element(
        "tr",
        { id: `figure-${key}`, hidden: key === "unmet" && !usual && !now },
        ...cells,
      );
    });
    byId("figures").tBodies[0].replaceChildren(...rows);
    this.showLoads(state);
  }

  list({ plan, usual }) {
    this.plan = plan;
    this.buttons = plan.open.map((site, slot) => {
      const label = data.sites.names?.[site] ? element("small", {}, data.sites.labels[site]) : "";
      const parts = [
        element("span", {}, siteName(site), " ", label),
        element("span", { className: "number" }),
        element("i"),
      ];
      return element("button", { type: "button", onclick: () => this.onToggle(slot) }, ...parts);
    });
    const order = [...plan.open.keys()].sort(
      (a, b) => usual.figures.loads[b] - usual.figures.loads[a],
    );
    byId("sites").replaceChildren(...order.map((slot) => element("li", {}, this.buttons[slot])));
  }

  // A bar is a share of the site's capacity, or else of the largest load.
  showLoads(state) {
    const { plan, lost, usual, scene } = state;
    const largest = [...usual.figures.loads, ...(scene?.figures.loads ?? [])].reduce((a, b) =>
      Math.max(a, b),
    );
    this.buttons.forEach((button, slot) => {
      showState(button, state, slot);
      const [, number, bar] = button.children;
      const [now, capacity] = [scene?.figures.loads[slot], data.sites.capacity?.[plan.open[slot]]];
      const load = scene ? figure(now) + (capacity ? ` of ${figure(capacity)}` : "") : "–";
      number.textContent = lost.has(slot) ? "lost" : load;
      const share = (value) => `${(100 * value) / (capacity || largest || 1)}%`;
      bar.style.setProperty("--usual", share(Math.min(now ?? 0, usual.figures.loads[slot])));
      bar.style.setProperty("--now", share(now ?? 0));
    });
  }
}
