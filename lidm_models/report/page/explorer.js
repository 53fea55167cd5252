// The plan on show and its lost sites, and the controls that change them.

let state = null;

function toggle(slot) {
  if (state.plan.protected.includes(slot)) return;
  const lost = new Set(state.lost);
  if (!lost.delete(slot)) lost.add(slot);
  show(state.plan, lost, state.closure);
}

function play(plan, scenario) {
  const taken = new Set(scenario.sites);
  const struck = (slot) => taken.has(plan.open[slot]) && !plan.protected.includes(slot);
  show(plan, new Set([...plan.open.keys()].filter(struck)), closureOf(scenario), scenario);
}

const closureOf = ({ closure }) => data.closures[closure] ?? null;
const attack = (plan) => show(plan, new Set(plan.attack), closureOf(plan));

function show(plan, lost, closure = null, scenario = null) {
  const service = serviceOf(plan);
  const worst =
    (lost.size > 0 || closure !== null) &&
    closure === closureOf(plan) &&
    lost.size === plan.attack.length &&
    plan.attack.every((slot) => lost.has(slot));
  const scene = service.scene(lost, closure);
  state = { plan, lost, closure, worst, scenario, usual: service.usual, scene };
  byId("scenario").value = scenario ? data.scenarios.indexOf(scenario) : "";
  byId("state").textContent = inWords(state);
  byId("state").className = state.scene ? "" : "unknown";
  const marksLongest = data.longest && plan === data.plans[data.first];
  byId("longest").hidden = !marksLongest || !data.longest.attack.length;
  byId("worst").hidden = !plan.attack.length && !closureOf(plan);
  const absent = {
    longest: !marksLongest,
    protected: !plan.protected.length,
    shut: !closure?.path,
    closed: !data.closed,
    unserved: !state.scene?.figures.unmet,
  };
  for (const item of byId("atlas").querySelectorAll(".key li"))
    item.hidden = absent[item.className];
  for (const part of parts) part.show(state);
}

function inWords({ plan, lost, closure, worst, scenario, scene }) {
  const { shown, count } = data.customers;
  const sample =
    data.plane && shown < count
      ? ` The map shows ${figure(shown)} of the ${figure(count)} customers.`
      : "";
  const cause = scenario ? `In ${scenarioName(scenario)}, the plan loses` : worst ? "The worst attack takes" : "Lost:";
  const taken = [...lost].map((slot) => siteName(plan.open[slot]));
  const roads = closure && `${figure(closure.count)} road link${closure.count > 1 ? "s" : ""}`;
  if (scenario && !lost.size && !roads) return `${cause} no site.`;
  if (!lost.size && !roads)
    return `Nothing is lost. Click a site${data.plane ? ", on the map or in the list," : ""} to lose it.${sample}`;
  const names = `${cause} ${[lost.size && spoken(taken), roads].filter(Boolean).join(", and ")}.${spending(plan, lost)}`;
  if (scene)
    return names + (scene.figures.cost === null ? " Some customers are left with no site." : "");
  const reason = data.limited
    ? "with capacities, that takes a solver"
    : "the data is too large for this page";
  return `${names} This loss was not computed: ${reason}.`;
}

function spending(plan, lost) {
  const budget = data.options.attack_budget;
  if (budget === null) return "";
  const spent = [...lost].reduce((sum, slot) => sum + data.sites.attack_cost[plan.open[slot]], 0);
  const within = spent <= budget * (1 + 1e-9) ? "of" : "more than";
  return ` That costs the attacker ${figure(spent)}, ${within} its budget of ${figure(budget)}.`;
}

function choose(number) {
  byId("plan").value = number;
  byId("aside").hidden = number === data.first;
  for (const point of curvePoints) point.ariaPressed = Number(point.dataset.plan) === number;
  const plan = data.plans[number];
  if (state?.scenario) play(plan, state.scenario);
  else if (state?.worst) attack(plan);
  else show(plan, new Set());
}

// The curve stays where it is for printing, and a copy beside the map picks the plan.
const picker = document.querySelector(".curve")?.cloneNode(true);
if (picker) byId("panel").prepend(picker);
const curvePoints = picker?.querySelectorAll("[data-plan]") ?? [];
for (const point of curvePoints) {
  Object.assign(point, {
    tabIndex: 0,
    role: "button",
    onclick: () => choose(Number(point.dataset.plan)),
  });
  point.onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    point.onclick();
  };
}

byId("explorer").hidden = false;
byId("atlas").hidden = !data.plane;
byId("choosing").hidden = data.plans.length < 2;
byId("plan").append(...data.plans.map((plan, value) => element("option", { value }, plan.title)));
byId("plan").onchange = (event) => choose(Number(event.target.value));
byId("playing").hidden = !data.scenarios.length;
byId("scenario").append(...scenarioOptions());
byId("scenario").onchange = ({ target }) =>
  target.value ? play(state.plan, data.scenarios[target.value]) : show(state.plan, new Set());
byId("longest").onclick = () => show(state.plan, new Set(data.longest.attack));
byId("worst").onclick = () => attack(state.plan);
if (data.closures.length) byId("reset").textContent = "Restore all sites and roads";
byId("reset").onclick = () => show(state.plan, new Set());

const parts = [new Panel(toggle), ...(data.plane ? [new Atlas(toggle)] : [])];
choose(data.first);
// Only now, so that the still maps stay if anything above has failed.
document.body.classList.add("exploring");
