// The part of the plane that the map shows, and the gestures and keys that change it.

const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

class View {
  constructor(frame, onChange) {
    Object.assign(this, { frame, onChange, closeness: 1, dragged: false });
    [this.x, this.y] = data.plane.focus;
    this.pointers = new Map();
    new ResizeObserver(() => this.settle()).observe(frame);
    frame.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    frame.addEventListener("keydown", (event) => this.key(event));
    frame.addEventListener("pointerdown", (event) => this.press(event));
    frame.addEventListener(
      "dblclick",
      (event) => event.target.closest("button") || this.zoom(2, this.within(event)),
    );
    addEventListener("pointermove", (event) => this.drag(event));
    for (const end of ["pointerup", "pointercancel"]) {
      addEventListener(end, (event) => this.pointers.delete(event.pointerId));
    }
    byId("closer").onclick = () => this.zoom(1.6);
    byId("farther").onclick = () => this.zoom(1 / 1.6);
    byId("home").onclick = () => this.home();
    this.measure();
  }

  measure() {
    const {
      focus: [, , width, height],
      extent,
      reach,
    } = data.plane;
    [this.width, this.height] = [this.frame.clientWidth, this.frame.clientHeight];
    const widest = Math.max(this.width, this.height) / (2 * reach * extent);
    const fitting = Math.min((0.86 * this.width) / width, (0.86 * this.height) / height);
    const whole = Math.max(widest, fitting < Infinity ? fitting : 0);
    this.closeness = clamp(this.closeness, widest / whole, 2000);
    this.scale = whole * this.closeness;
    const room = (side) => Math.max(0, reach * extent - side / 2 / this.scale);
    this.x = clamp(this.x, -room(this.width), room(this.width));
    this.y = clamp(this.y, -room(this.height), room(this.height));
  }

  settle() {
    if (!this.frame.clientWidth) return;
    this.measure();
    // In the first view, a finger scrolls the page.
    this.frame.classList.toggle("close", this.closeness > 1.01);
    this.onChange();
  }

  left(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  top(y) {
    return this.height / 2 + (y - this.y) * this.scale;
  }

  within(event) {
    const box = this.frame.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  home() {
    [this.x, this.y, this.closeness] = [...data.plane.focus.slice(0, 2), 1];
    this.settle();
  }

  pan(right, down) {
    this.x += right / this.scale;
    this.y += down / this.scale;
    this.settle();
  }

  zoom(factor, [left, top] = [this.width / 2, this.height / 2]) {
    const before = this.scale;
    this.closeness *= factor;
    this.measure();
    const growth = this.scale / before - 1;
    this.pan((left - this.width / 2) * growth, (top - this.height / 2) * growth);
  }

  wheel(event) {
    // From the first view, the wheel goes on down the page.
    if (event.deltaY > 0 && this.closeness <= 1 && !event.ctrlKey) return;
    event.preventDefault();
    this.zoom(
      Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) / 400),
      this.within(event),
    );
  }

  key(event) {
    const act = {
      ArrowLeft: () => this.pan(-80, 0),
      ArrowRight: () => this.pan(80, 0),
      ArrowUp: () => this.pan(0, -80),
      ArrowDown: () => this.pan(0, 80),
      "+": () => this.zoom(1.6),
      "=": () => this.zoom(1.6),
      "-": () => this.zoom(1 / 1.6),
      0: () => this.home(),
    }[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }

  press(event) {
    if (event.button) return;
    this.dragged = this.pointers.size > 0;
    this.pointers.set(event.pointerId, this.within(event));
  }

  drag(event) {
    const from = this.pointers.get(event.pointerId);
    if (!from) return;
    const to = this.within(event);
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    if (!this.dragged && apart(from, to) < 5) return;
    this.dragged = true;
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.pointers.set(event.pointerId, to);
    if (other) this.zoom(apart(to, other) / (apart(from, other) || 1), other);
    else this.pan(from[0] - to[0], from[1] - to[1]);
  }
}
