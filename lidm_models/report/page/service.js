// Who serves whom once some sites are lost. This follows results/ranking.py and results/trips.py.
//
// A scene has `slots`, each shown customer's place in the plan or -1, and `figures`.

const weights = unpack(data.customers.weights);
const customerPoints = unpack(data.customers.points);
const sitePoints = unpack(data.sites.points);
const listedCosts = unpack(data.customers.costs);
const RADIAN = Math.PI / 180;

const PLANAR = {
  euclidean: (dx, dy) => Math.sqrt(dx * dx + dy * dy),
  floor: (dx, dy) => Math.floor(Math.sqrt(dx * dx + dy * dy)),
  manhattan: (dx, dy) => Math.abs(dx) + Math.abs(dy),
  EUC_2D: (dx, dy) => Math.floor(Math.sqrt(dx * dx + dy * dy) + 0.5),
  CEIL_2D: (dx, dy) => Math.ceil(Math.sqrt(dx * dx + dy * dy)),
  ATT: (dx, dy) => Math.ceil(Math.sqrt((dx * dx + dy * dy) / 10)),
};

function greatCircle(j, site) {
  const [east, north] = [0, 1].map((k) => customerPoints[2 * j + k] * RADIAN);
  const [toEast, toNorth] = [0, 1].map((k) => sitePoints[2 * site + k] * RADIAN);
  const across = Math.sin((east - toEast) / 2) ** 2 * (Math.cos(north) * Math.cos(toNorth));
  const haversine = Math.sin((north - toNorth) / 2) ** 2 + across;
  return (2 * data.earthRadius * Math.asin(Math.sqrt(Math.min(haversine, 1)))) / data.unitLength;
}

function onSphere(points) {
  const vectors = new Float64Array(1.5 * points.length);
  for (let k = 0; 2 * k < points.length; k++) {
    const east = points[2 * k] * RADIAN;
    const north = points[2 * k + 1] * RADIAN;
    vectors.set(
      [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)],
      3 * k,
    );
  }
  return vectors;
}

// `rank` orders sites as `distance` does, but may be quicker.
function measures(costs = listedCosts) {
  if (costs) {
    const width = data.sites.labels.length;
    const distance = (j, site) => costs[j * width + site];
    return { distance, rank: distance };
  }
  if (data.metric === "great-circle") {
    const [a, b] = [customerPoints, sitePoints].map(onSphere);
    const rank = (j, site) => {
      const x = a[3 * j] - b[3 * site];
      const y = a[3 * j + 1] - b[3 * site + 1];
      const z = a[3 * j + 2] - b[3 * site + 2];
      return x * x + y * y + z * z;
    };
    return { distance: greatCircle, rank };
  }
  const metric = PLANAR[data.metric];
  const distance = (j, site) =>
    metric(
      customerPoints[2 * j] - sitePoints[2 * site],
      customerPoints[2 * j + 1] - sitePoints[2 * site + 1],
    ) / data.unitLength;
  return { distance, rank: distance };
}

// The listed costs while these roads are closed.
function detours({ costs: { gaps, values } }) {
  const [costs, changed] = [Float64Array.from(listedCosts), unpack(values)];
  let cell = 0;
  unpack(gaps).forEach((gap, k) => (costs[(cell += gap)] = changed[k]));
  return costs;
}

// Every customer goes to its nearest survivor, so any loss can be worked out here.
class NearestService {
  constructor(plan) {
    this.plan = plan;
    this.usual = this.assign(new Set(), null);
  }

  static measure = null;

  scene(lost, closure) {
    if (closure) return closure.costs && this.assign(lost, this.usual, detours(closure));
    return lost.size ? this.assign(lost, this.usual) : this.usual;
  }

  assign(lost, usual, costs = null) {
    const { distance, rank } = costs ? measures(costs) : (NearestService.measure ??= measures());
    const open = Int32Array.from(this.plan.open);
    const standing = Int32Array.from(open.keys()).filter((slot) => !lost.has(slot));
    const limit = data.options.within ?? data.penalty ?? Infinity;
    const slots = usual ? usual.slots.slice() : new Int32Array(weights.length);
    const lengths = usual ? usual.lengths.slice() : new Float64Array(weights.length);
    for (let j = 0; j < slots.length; j++) {
      if (usual && !costs && !lost.has(slots[j])) continue;
      let best = -1;
      let least = Infinity;
      for (let k = 0; k < standing.length; k++) {
        const value = rank(j, open[standing[k]]);
        if (value < least) {
          least = value;
          best = standing[k];
        }
      }
      lengths[j] = best < 0 ? Infinity : distance(j, open[best]);
      slots[j] = lengths[j] <= limit ? best : -1;
    }
    return { slots, lengths, figures: this.figures(slots, lengths, usual?.slots ?? slots) };
  }

  figures(slots, lengths, before) {
    const { within } = data.options;
    const loads = this.plan.open.map(() => 0);
    const travelling = [];
    let [cost, moved, unmet] = [0, 0, 0];
    weights.forEach((weight, j) => {
      if (!weight) return;
      const paid = within === null ? lengths[j] : Number(lengths[j] > within);
      cost += weight * Math.min(paid, data.penalty ?? Infinity);
      if (before[j] >= 0 && before[j] !== slots[j]) moved += weight;
      if (slots[j] < 0) {
        unmet += weight;
      } else {
        loads[slots[j]] += weight;
        travelling.push(j);
      }
    });
    const trips = travelling.length ? tripsOf(travelling, lengths) : null;
    return {
      cost: cost < Infinity ? cost : null,
      trips,
      moved: moved / data.totalWeight,
      unmet,
      loads,
    };
  }
}

function tripsOf(customers, lengths) {
  customers.sort((a, b) => lengths[a] - lengths[b]);
  let [total, sum, near, soFar] = [0, 0, 0, 0];
  for (const j of customers) {
    total += weights[j];
    sum += weights[j] * lengths[j];
    if (lengths[j] <= data.near) near += weights[j];
  }
  const ninetieth = customers.find((j) => (soFar += weights[j]) >= 0.9 * total * (1 - 1e-12));
  const longest = lengths[customers.at(-1)];
  return {
    mean: sum / total,
    p90: lengths[ninetieth],
    longest,
    near_share: near / data.totalWeight,
  };
}

// Only the losses that were worked out when the page was written. Any other gives null.
class StoredService {
  constructor(plan) {
    const key = ({ lost, closure }) => lost.join() + (closure === null ? "" : `/${closure}`);
    this.stored = new Map(plan.scenes.map((scene) => [key(scene), scene]));
    this.usual = this.scene(new Set());
  }

  scene(lost, closure) {
    const key = [...lost].sort((a, b) => a - b).join();
    const stored = this.stored.get(closure ? `${key}/${data.closures.indexOf(closure)}` : key);
    if (!stored) return null;
    const slots = this.usual?.slots.slice() ?? new Int32Array(weights.length).fill(-1);
    const changed = unpack(stored.slots);
    let j = 0;
    unpack(stored.gaps).forEach((gap, k) => (slots[(j += gap)] = changed[k]));
    return { slots, figures: stored.figures };
  }
}

const serviceOf = (plan) =>
  (plan.service ??= plan.scenes ? new StoredService(plan) : new NearestService(plan));
