// The map: ground and customers on a canvas, and over it a button for each open site.

const MOST_LINKS = 6000;
const LONG_OUTLINE = 250_000;
const FEW_ROADS = 20_000;
const TINTS = ["#8fa3b8", "#a9b89a", "#b9a3b8", "#8db8b4", "#b8b093", "#9a9ec4", "#7f8c99"];
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

// As in plane.py.
function placed(points) {
  const { geographic, wraps, middle, scale } = data.plane;
  return points.map((value, k) => {
    if (k % 2 === 0) return ((wraps && value < 0 ? value + 360 : value) - middle[0]) * scale;
    const north = geographic
      ? Math.asinh(Math.tan(clamp(value, -85, 85) * RADIAN)) / RADIAN
      : value;
    return (middle[1] - north) * scale;
  });
}

function lengthOfUnit(y) {
  const { geographic, middle, scale } = data.plane;
  return geographic
    ? (data.earthRadius * RADIAN) / Math.cosh((middle[1] - y / scale) * RADIAN) / scale / data.unitLength
    : 1 / scale / data.unitLength;
}

class Atlas {
  constructor(onToggle) {
    this.onToggle = onToggle;
    this.frame = byId("map");
    this.canvas = this.frame.querySelector("canvas");
    this.customers = placed(customerPoints);
    this.sites = placed(sitePoints);
    this.closed = placed(unpack(data.closed) ?? []);
    this.ground = ["land", "borders"].map(
      (id) => byId(id) && new Path2D(byId(id).getAttribute("d")),
    );
    this.roads = ["streets", "roads"].filter(byId).map((id) => byId(id).getAttribute("d"));
    const drawn = this.roads.join("").length;
    this.roads = this.roads.map((path) => new Path2D(path));
    this.sparse = drawn < FEW_ROADS;
    const credit = document.querySelector(".credit");
    if (credit) this.frame.append(credit.cloneNode(true));
    const heaviest = weights.reduce((a, b) => Math.max(a, b), 0) || 1;
    const spread = Math.min(
      3,
      Math.sqrt((heaviest * weights.length) / weights.reduce((a, b) => a + b, 0)),
    );
    this.sizes = weights.map((weight) => spread * Math.sqrt(weight / heaviest));
    this.frame.style.aspectRatio = clamp(
      data.plane.focus[2] / data.plane.focus[3] || 1,
      1.05,
      1.45,
    );
    const outline = byId("land")?.getAttribute("d").length ?? 0;
    this.heavy = weights.length > MOST_LINKS || outline + drawn > LONG_OUTLINE;
    this.view = new View(this.frame, () => this.follow());
    this.frame.addEventListener("pointermove", (event) => this.hover(event));
    this.frame.addEventListener("pointerleave", () => (byId("tip").hidden = true));
  }

  show(state) {
    const samePlan = this.state?.plan === state.plan;
    this.earlier = samePlan ? this.state.scene?.slots : null;
    if (!samePlan) this.mark(state.plan);
    this.state = state;
    this.marks.forEach((mark, slot) => showState(mark, state, slot));
    const quiet = matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.began = quiet || this.heavy ? -Infinity : performance.now();
    if (!byId("tip").hidden && this.hovered >= 0) this.tell(this.aboutSite(this.hovered));
    this.redraw();
  }

  mark(plan) {
    this.marks = plan.open.map((site, slot) => {
      // The list of sites is the way to them by keyboard.
      const mark = element(
        "button",
        { type: "button", tabIndex: -1 },
        element("span", {}, shortName(site)),
      );
      mark.dataset.slot = slot;
      mark.ariaLabel = siteName(site);
      mark.onclick = () => this.view.dragged || this.onToggle(slot);
      return mark;
    });
    byId("marks").replaceChildren(...this.marks);
  }

  // A heavy picture is only shifted and stretched while the view moves, and painted once it rests.
  follow() {
    const { view, painted } = this;
    if (!this.heavy || painted?.width !== view.width) return this.redraw();
    const [left, top] = [
      view.left(painted.x) - view.width / 2,
      view.top(painted.y) - view.height / 2,
    ];
    this.canvas.style.transform = `translate(${left}px, ${top}px) scale(${view.scale / painted.scale})`;
    this.placeMarks();
    this.placeRuler();
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.redraw(), 150);
  }

  redraw() {
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null;
      const progress = clamp((performance.now() - this.began) / 600, 0, 1);
      this.paint(progress * (2 - progress));
      this.placeMarks();
      this.placeRuler();
      if (progress < 1) this.redraw();
    });
  }

  paint(progress) {
    const { view, canvas } = this;
    const [pen, sharpness] = [canvas.getContext("2d"), devicePixelRatio];
    [canvas.width, canvas.height] = [view.width * sharpness, view.height * sharpness];
    pen.scale(sharpness, sharpness);
    this.painted = { ...view };
    canvas.style.transform = "";
    if (this.ground[0]) this.paintGround(pen);
    // Few roads can be bolder than many.
    const bold = this.sparse || view.closeness > 4 ? 1.8 : 1;
    this.roads.forEach((path, k) =>
      this.paintRoads(pen, path, ["streets", "roads"][k], bold * (0.8 + 0.6 * k)),
    );
    const { closure } = this.state;
    if (closure) this.paintRoads(pen, new Path2D(closure.path), "shut", 1.8 * bold);
    pen.strokeStyle = colour("stays");
    for (let k = 0; k < this.closed.length; k += 2) {
      pen.strokeRect(view.left(this.closed[k]) - 3.5, view.top(this.closed[k + 1]) - 3.5, 7, 7);
    }
    if (this.state.worst) this.paintHazards(pen);
    this.paintCustomers(pen, progress);
    if (data.longest && this.state.plan === data.plans[data.first]) this.paintLongest(pen);
  }

  // The line is dashed until the loss that brings the trip about is on show.
  paintLongest(pen) {
    const { view, sites } = this;
    const { point, name, site, attack, length } = data.longest;
    const [x, y] = placed(point);
    const [left, top] = [view.left(x), view.top(y)];
    const paint = colour("longest");
    Object.assign(pen, { strokeStyle: paint, fillStyle: paint, lineWidth: 2, globalAlpha: 1 });
    pen.beginPath();
    pen.arc(left, top, 10, 0, 7);
    pen.stroke();
    if (site === null) return;
    pen.setLineDash(attack.every((slot) => this.state.lost.has(slot)) ? [] : [5, 4]);
    pen.beginPath();
    pen.moveTo(left, top);
    pen.lineTo(view.left(sites[2 * site]), view.top(sites[2 * site + 1]));
    pen.stroke();
    pen.setLineDash([]);
    if (left < 0 || left > view.width) return;
    const text = `${name}: ${trip(length)}`;
    const above = view.top(sites[2 * site + 1]) > top;
    Object.assign(pen, { font: "600 12px system-ui", textAlign: "center", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    const half = pen.measureText(text).width / 2 + 3;
    const spot = [clamp(left, half, view.width - half), top + (above ? -27 : 36)];
    pen.strokeText(text, ...spot);
    pen.fillText(text, ...spot);
  }

  paintGround(pen) {
    const { view } = this;
    pen.fillStyle = colour("sea");
    pen.fillRect(0, 0, view.width, view.height);
    pen.save();
    pen.transform(view.scale, 0, 0, view.scale, view.left(0), view.top(0));
    Object.assign(pen, {
      fillStyle: colour("land"),
      strokeStyle: colour("coast"),
      lineWidth: 0.9 / view.scale,
    });
    pen.fill(this.ground[0], "evenodd");
    this.ground.forEach((path) => pen.stroke(path));
    pen.restore();
  }

  paintRoads(pen, path, paint, width) {
    const { view } = this;
    pen.save();
    pen.transform(view.scale, 0, 0, view.scale, view.left(0), view.top(0));
    Object.assign(pen, { strokeStyle: colour(paint), lineWidth: width / view.scale });
    Object.assign(pen, { lineCap: "round", lineJoin: "round", globalAlpha: 1 }).stroke(path);
    pen.restore();
  }

  paintHazards(pen) {
    for (const site of this.state.plan.centres) {
      const [x, y] = this.sites.subarray(2 * site);
      pen.beginPath();
      pen.arc(
        this.view.left(x),
        this.view.top(y),
        (data.options.radius / lengthOfUnit(y)) * this.view.scale,
        0,
        7,
      );
      Object.assign(pen, { fillStyle: colour("lost"), globalAlpha: 0.12 }).fill();
      pen.globalAlpha = 1;
    }
  }

  // Too many customers for links show their sites by tints instead.
  paintCustomers(pen, progress) {
    const { view, customers } = this;
    const { scene, usual } = this.state;
    const seen = [];
    for (let j = 0; j < weights.length; j++) {
      const [left, top] = [view.left(customers[2 * j]), view.top(customers[2 * j + 1])];
      if (left > -50 && top > -50 && left < view.width + 50 && top < view.height + 50) seen.push(j);
    }
    const linked = seen.length <= MOST_LINKS;
    const [stays, moves, unserved] = ["stays", "moves", "unserved"].map(colour);
    const groups = new Map([...TINTS, stays, moves, unserved].map((paint) => [paint, []]));
    for (const j of weights.length <= MOST_LINKS ? weights.keys() : seen) {
      const slot = (scene ?? usual).slots[j];
      const calm = linked ? stays : TINTS[slot % TINTS.length];
      groups.get(slot < 0 ? unserved : slot === usual.slots[j] ? calm : moves).push(j);
    }
    const radius = clamp((0.08 * view.width) / Math.sqrt(seen.length), 0.4, 4);
    for (const [paint, group] of groups) {
      pen.fillStyle = pen.strokeStyle = paint;
      if (linked && scene) this.paintLinks(pen, group, progress, clamp(radius / 3, 0.5, 1));
      pen.globalAlpha = scene ? 0.85 : 0.4;
      for (const j of group) {
        const [left, top] = [view.left(customers[2 * j]), view.top(customers[2 * j + 1])];
        const size = Math.max(radius * this.sizes[j], linked ? 1.4 : 2 * radius);
        if (linked) {
          pen.beginPath();
          pen.arc(left, top, size, 0, 7);
          pen.fill();
        } else pen.fillRect(left - size, top - size, 2 * size, 2 * size);
      }
    }
  }

  // A link swings from the site that the customer had to the one that it has.
  paintLinks(pen, group, progress, lineWidth) {
    const { view, sites, customers } = this;
    const { scene, plan } = this.state;
    // Many links would hide the roads.
    const faint = this.roads.length && weights.length > 300;
    Object.assign(pen, { lineWidth, globalAlpha: faint ? 0.2 : 0.55 });
    for (const j of group) {
      if (scene.slots[j] < 0) continue;
      const to = 2 * plan.open[scene.slots[j]];
      const from = this.earlier?.[j] >= 0 ? 2 * plan.open[this.earlier[j]] : to;
      const end = (axis) => sites[from + axis] + progress * (sites[to + axis] - sites[from + axis]);
      pen.beginPath();
      pen.moveTo(view.left(customers[2 * j]), view.top(customers[2 * j + 1]));
      pen.lineTo(view.left(end(0)), view.top(end(1)));
      pen.stroke();
    }
  }

  // Names go to the lost sites and then the busiest, as in labels.py.
  placeMarks() {
    const { view } = this;
    const { plan, lost, usual } = this.state;
    const spots = plan.open.map((site, slot) => {
      const [left, top] = [view.left(this.sites[2 * site]), view.top(this.sites[2 * site + 1])];
      this.marks[slot].style.translate = `${left}px ${top}px`;
      this.marks[slot].hidden = left < 0 || top < 0 || left > view.width || top > view.height;
      return { slot, left, top, half: 6 };
    });
    const seen = spots.filter(({ slot }) => !this.marks[slot].hidden);
    const crowded = seen.length > view.width / 14;
    byId("marks").classList.toggle("crowded", crowded);
    const { loads } = usual.figures;
    seen.sort((a, b) => lost.has(b.slot) - lost.has(a.slot) || loads[b.slot] - loads[a.slot]);
    const taken = crowded ? [] : [...seen];
    for (const { slot, left, top } of seen) {
      const name = this.marks[slot].firstChild;
      const half = Math.min(90, 3.7 * name.textContent.length + 2);
      const places = [0, 6 - half, half - 6].flatMap((shift) =>
        [-17, 17].map((drop) => ({
          left: clamp(left + shift, half, view.width - half),
          top: top + drop,
          half,
        })),
      );
      const apart = (a, b) =>
        Math.abs(a.left - b.left) > a.half + b.half || Math.abs(a.top - b.top) > 14;
      const place =
        (!crowded || lost.has(slot)) && places.find((a) => taken.every((b) => apart(a, b)));
      name.hidden = !place;
      if (!place) continue;
      name.style.translate = `calc(${place.left - left}px - 50%) calc(${place.top - top}px - 50%)`;
      taken.push(place);
    }
  }

  placeRuler() {
    const perPixel = lengthOfUnit(this.view.y) / this.view.scale;
    const power = 10 ** Math.floor(Math.log10(130 * perPixel));
    const length = power * [5, 3, 2, 1].find((k) => k * power <= 130.001 * perPixel);
    const metres = data.plane.geographic && length < 1;
    byId("ruler").style.width = `${length / perPixel}px`;
    byId("ruler").textContent = metres
      ? `${rough(1000 * length)} m`
      : `${rough(length)} ${data.plane.unit}`;
  }

  hover(event) {
    const [left, top] = this.view.within(event);
    const [mark, tip] = [event.target.closest("[data-slot]"), byId("tip")];
    this.hovered = mark ? Number(mark.dataset.slot) : -1;
    const idle = !event.buttons && event.target === this.canvas;
    this.tell(mark ? this.aboutSite(this.hovered) : idle ? this.aboutCustomer(left, top) : null);
    const x = clamp(left + 14, 0, this.view.width - tip.offsetWidth);
    const below = top + 18 + tip.offsetHeight < this.view.height;
    tip.style.translate = `${x}px ${below ? top + 18 : top - 12 - tip.offsetHeight}px`;
  }

  tell(lines) {
    byId("tip").hidden = !lines;
    if (lines)
      byId("tip").replaceChildren(...lines.filter(Boolean).map((line) => element("div", {}, line)));
  }

  aboutSite(slot) {
    const { plan, lost, scene, usual } = this.state;
    const site = plan.open[slot];
    const [before, now] = [usual, scene].map((each) => each?.figures.loads[slot]);
    const keys = ["capacity", "opening_cost", "attack_cost"];
    const [capacity, fee, price] = keys.map((key) => data.sites[key]?.[site]);
    return [
      siteName(site) + (data.sites.names?.[site] ? ` (${data.sites.labels[site]})` : ""),
      `Load with nothing lost: ${figure(before)}`,
      !lost.has(slot) && scene && now !== before && `Load now: ${figure(now)}`,
      capacity != null && `Capacity: ${figure(capacity)}`,
      fee != null && `Opening cost: ${figure(fee)}`,
      price != null && `Cost to attack: ${figure(price)}`,
      plan.protected.includes(slot)
        ? "Protected"
        : `Click to ${lost.has(slot) ? "restore" : "lose"} it`,
    ];
  }

  aboutCustomer(left, top) {
    const { view, customers } = this;
    let [found, least] = [-1, 64];
    for (let j = 0; j < weights.length; j++) {
      const apart =
        (view.left(customers[2 * j]) - left) ** 2 + (view.top(customers[2 * j + 1]) - top) ** 2;
      if (apart < least) [found, least] = [j, apart];
    }
    if (found < 0) return null;
    const { plan, scene } = this.state;
    const slot = scene?.slots[found];
    const how = scene?.lengths
      ? `, ${trip(scene.lengths[found])} away`
      : data.limited
        ? ", in the main"
        : "";
    return [
      data.customers.names?.[found] ?? "A customer",
      data.words.who !== "customers" &&
        `${figure(weights[found])} ${data.words.who === "people" ? "people" : "in weight"}`,
      scene && (slot < 0 ? "Not served" : `Served by ${siteName(plan.open[slot])}${how}`),
    ];
  }
}
