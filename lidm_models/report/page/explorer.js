// The plan on show and its lost sites, and the controls that change them.

let state = null;

function toggle(slot) {
  if (state.plan.protected.includes(slot)) return;
  const lost = new Set(state.lost);
  if (!lost.delete(slot)) lost.add(slot);
  show(state.plan, lost);
}

function show(plan, lost) {
  const service = serviceOf(plan);
  const worst =
    lost.size > 0 &&
    lost.size === plan.attack.length &&
    plan.attack.every((slot) => lost.has(slot));
  state = { plan, lost, worst, usual: service.usual, scene: service.scene(lost) };
  byId("state").textContent = inWords(state);
  byId("state").className = state.scene ? "" : "unknown";
  byId("worst").hidden = !plan.attack.length;
  const absent = {
    protected: !plan.protected.length,
    closed: !data.closed,
    unserved: !state.scene?.figures.unmet,
  };
  for (const item of byId("atlas").querySelectorAll(".key li"))
    item.hidden = absent[item.className];
  for (const part of parts) part.show(state);
}

function inWords({ plan, lost, worst, scene }) {
  const { shown, count } = data.customers;
  const sample =
    data.plane && shown < count
      ? ` The map shows ${figure(shown)} of the ${figure(count)} customers.`
      : "";
  if (!lost.size)
    return `Nothing is lost. Click a site${data.plane ? ", on the map or in the list," : ""} to lose it.${sample}`;
  const names = `${worst ? "The worst attack takes" : "Lost:"} ${spoken([...lost].map((slot) => siteName(plan.open[slot])))}.`;
  if (scene)
    return names + (scene.figures.cost === null ? " Some customers are left with no site." : "");
  const reason = data.limited
    ? "with capacities, that takes a solver"
    : "the data is too large for this page";
  return `${names} This loss was not computed: ${reason}.`;
}

function choose(number) {
  byId("plan").value = number;
  byId("aside").hidden = number === data.first;
  for (const point of curvePoints) point.ariaPressed = Number(point.dataset.plan) === number;
  const plan = data.plans[number];
  show(plan, new Set(state?.worst ? plan.attack : []));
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
byId("worst").onclick = () => show(state.plan, new Set(state.plan.attack));
byId("reset").onclick = () => show(state.plan, new Set());

const parts = [new Panel(toggle), ...(data.plane ? [new Atlas(toggle)] : [])];
choose(data.first);
// Only now, so that the still maps stay if anything above has failed.
document.body.classList.add("exploring");
