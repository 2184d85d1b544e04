// The plan's page. Levels and places come as whole hundredths of a dB and centimetres.
const plan = JSON.parse(byId("plan").textContent);
const { times_s, nodes, terminals, level_unit, level_name } = plan;
const BELOW_DB = 20;

const decibels = (level) => (level ?? NaN) / 100;
const shown = (value, unit) => (Number.isFinite(value) ? `${value.toFixed(1)} ${unit}` : "-");
const seconds = (time_s) => `${(+time_s.toPrecision(10)).toLocaleString("en", { maximumFractionDigits: 6 })} s`;
const routes = new Map(nodes.map(({ name, route_cm }) => [name, route_cm.map((at) => at && at.map((cm) => cm / 100))]));
const placeOf = (name, instant) => routes.get(name)[routes.get(name).length > 1 ? instant : 0];
const servingOf = (terminal, instant) => terminal.cells[terminal.serving[instant]]?.name ?? null;

let [chosen, now] = [terminals[0], 0];
let span = [0, times_s.length - 1]; // the instants that the curves show

// The stretches of instants that one cell serves, each with the first instant of the next.
function stays(terminal) {
  const starts = [...times_s.keys()].filter((at) => !at || terminal.serving[at] !== terminal.serving[at - 1]);
  return starts.map((first, at) => ({ first, last: starts[at + 1] ?? times_s.length - 1, cell: servingOf(terminal, first) }));
}

// Curves over time. Point to read them, drag to zoom, double-click to go back.
class Chart {
  static EDGE = { left: 40, right: 8, top: 20, bottom: 18 };

  constructor(id, title, unit, curves) {
    Object.assign(this, { title, unit, curves });
    this.svg = byId(id).appendChild(shape("svg", { class: "drawing", role: "img", "aria-label": title }));
    new ResizeObserver(() => this.draw()).observe(byId(id));
    const instant = ({ clientX }) => {
      const { left, right } = Chart.EDGE;
      const part = (clientX - this.svg.getBoundingClientRect().x - left) / (this.svg.clientWidth - left - right);
      return Math.round(span[0] + Math.min(Math.max(part, 0), 1) * (span[1] - span[0]));
    };
    let from = null;
    this.svg.addEventListener("pointerdown", (event) => {
      from = instant(event);
      this.svg.setPointerCapture(event.pointerId);
    });
    this.svg.addEventListener("pointermove", (event) => goTo(instant(event), from));
    this.svg.addEventListener("pointerup", () => {
      if (from !== null && Math.abs(now - from) > 2) zoom(Math.min(from, now), Math.max(from, now));
      from = null;
    });
    this.svg.addEventListener("dblclick", () => zoom(0, times_s.length - 1));
  }

  x(time_s) {
    const { left, right } = Chart.EDGE;
    return left + ((time_s - times_s[span[0]]) / (times_s[span[1]] - times_s[span[0]] || 1)) * (this.svg.clientWidth - left - right);
  }

  draw() {
    if (!chosen || !this.svg.clientHeight) return;
    const [{ left, right, top, bottom }, width, height] = [Chart.EDGE, this.svg.clientWidth, this.svg.clientHeight];
    const { faint = [], served, receivers = [] } = this.curves(chosen);
    const known = (levels) => levels.slice(span[0], span[1] + 1).map(decibels).filter(Number.isFinite);
    const [own, all] = [known(served), [served, ...faint.map(({ levels }) => levels)].flatMap(known)];
    const [lowest, highest] = [Math.min, Math.max].map((pick) => all.reduce((one, other) => pick(one, other), all[0] ?? 0));
    // Cells far below the serving one, or a satellite that sets, would only squeeze the rest.
    const low = own.sort((one, other) => one - other)[Math.floor(own.length / 20)] ?? highest;
    const least = 5 * Math.floor(Math.max(lowest, low - BELOW_DB) / 5 - 0.1);
    const most = 5 * Math.ceil(highest / 5 + 0.1);
    const y = (db) => top + ((most - db) / (most - least)) * (height - top - bottom);
    const line = (levels, first, last, look) => {
      const instants = [...times_s.keys()].slice(Math.max(first, span[0]), Math.min(last, span[1]) + 1);
      return shape("path", { d: pathThrough(instants.map((at) => [this.x(times_s[at]), y(decibels(levels[at]))])), ...look });
    };
    const inside = shape("svg", { x: left, y: top, width: width - left - right, height: height - top - bottom, viewBox: `${left} ${top} ${width - left - right} ${height - top - bottom}` });
    const handovers = chosen.handovers.filter(({ time_s }) => time_s >= times_s[span[0]] && time_s <= times_s[span[1]]);
    const faults = plan.faults.filter(({ node }) => receivers.includes(node));
    const band = ({ text, from_s, to_s }) => {
      const made = shape("rect", { class: "fault", x: this.x(from_s) - 1, width: this.x(to_s) - this.x(from_s) + 2, height, fill: "var(--bad)", opacity: 0.18 });
      made.append(shape("title", {}, text));
      return made;
    };
    inside.append(
      ...faults.map(band),
      ...(handovers.length <= 60 ? handovers : []).map(({ time_s }) => shape("path", { class: "handover", d: `M${this.x(time_s)} 0V${height}`, stroke: "#fff", opacity: 0.3, "stroke-dasharray": "2 3" })),
      ...faint.map(({ name, levels }) => line(levels, ...span, { class: "curve", stroke: colourOf(name), opacity: 0.55 })),
      ...stays(chosen).map(({ first, last, cell }) => line(served, first, last, { class: "served", stroke: colourOf(cell), "stroke-width": 2.2 })),
    );
    this.served = served;
    this.cursor = shape("rect", { y: top, height: height - top - bottom, fill: "#fff" });
    this.reading = shape("text", { class: "label", x: left, y: 13 });
    this.svg.replaceChildren(
      ...ticks(least, most, Math.max(height / 35, 2)).flatMap((db) => [
        shape("path", { class: "grid", d: `M${left} ${y(db)}H${width - right}` }),
        shape("text", { x: left - 5, y: y(db) + 4, "text-anchor": "end" }, db),
      ]),
      ...ticks(times_s[span[0]], Math.max(times_s[span[1]], times_s[span[0]] + 1e-6), width / 100).map((time_s) =>
        shape("text", { x: this.x(time_s), y: height - 4, "text-anchor": this.x(time_s) > width - 30 ? "end" : "middle" }, seconds(time_s)),
      ),
      inside,
      this.cursor,
      this.reading,
    );
    this.point();
  }

  point(from = null) {
    if (!this.cursor) return;
    const [one, other] = [this.x(times_s[now]), this.x(times_s[from ?? now])];
    const look = { x: Math.min(one, other), width: Math.abs(one - other) + 1, opacity: one === other ? 0.7 : 0.15 };
    for (const [name, value] of Object.entries(look)) this.cursor.setAttribute(name, value);
    this.reading.textContent = `${this.title}: ${shown(decibels(this.served[now]), this.unit)}`;
  }
}

const charts = [
  new Chart("downlink", `${level_name} from the serving cell`, level_unit, ({ name, cells, serving }) => ({ receivers: [name], faint: cells, served: serving.map((cell, at) => cells[cell]?.levels[at] ?? null) })),
  new Chart("sinr", "SINR", "dB", ({ sinr }) => ({ served: sinr })),
  new Chart("uplink", "Uplink at the serving cell", level_unit, ({ cells, uplink }) => ({ receivers: cells.map(({ name }) => name), served: uplink })),
];
const map = new NetworkMap("map", (name) => choose(terminals.find((one) => one.name === name) ?? chosen));
const terminalTable = new Table("terminals", (at) => choose(terminals[at]));
const handoverTable = new Table("handovers", (at) => {
  const instant = times_s.findIndex((time_s) => time_s >= chosen.handovers[at].time_s);
  goTo(instant < 0 ? times_s.length - 1 : instant);
});

function showMap() {
  const within = (first, last) => routes.get(chosen.name).slice(Math.max(first, span[0]), Math.min(last, span[1]) + 1);
  const others = nodes.filter(({ name, cell }) => !cell && name !== chosen?.name);
  // Many long routes would hide the one that is chosen.
  const opacity = Math.min(0.5, 800 / (others.length * times_s.length + 1) + 0.06);
  const isShown = ({ time_s }) => time_s >= times_s[span[0]] && time_s <= times_s[span[1]];
  const served = new Map(terminals.map((one) => [one.name, one]));
  map.show({
    chosen: chosen?.name,
    cells: nodes.filter(({ cell }) => cell).map((one) => ({ ...one, at: placeOf(one.name, now) })),
    terminals: nodes.filter(({ cell }) => !cell).map(({ name }) => {
      const [own, sinr_db] = [served.get(name), decibels(served.get(name)?.sinr[now])];
      return { name, at: placeOf(name, now), cell: own ? servingOf(own, now) : null, note: Number.isFinite(sinr_db) && shown(sinr_db, "dB") };
    }),
    routes: [
      ...others.map(({ name }) => ({ points: routes.get(name).slice(span[0], span[1] + 1), colour: NO_CELL_COLOUR, width: 1, opacity })),
      ...(chosen ? stays(chosen) : []).map(({ first, last, cell }) => ({ points: within(first, last), colour: colourOf(cell), width: 2.5, opacity: 0.95 })),
    ],
    marks: chosen?.handovers.filter(isShown).map(({ position_m }) => position_m) ?? [],
  });
}

function goTo(instant, from = null) {
  now = byId("time").value = instant;
  byId("now").textContent = seconds(times_s[now]);
  showMap();
  for (const chart of charts) chart.point(from);
  const key = ({ name, levels }) => {
    const className = `swatched ${name === servingOf(chosen, now) ? "serving" : ""}`;
    const made = element("span", { className, textContent: `${name} ${shown(decibels(levels[now]), "")}` });
    made.style.setProperty("--swatch", colourOf(name));
    return made;
  };
  byId("cells").replaceChildren(...(chosen?.cells.map(key) ?? []));
}

function zoom(first, last) {
  span = [first, last];
  for (const chart of charts) chart.draw();
  goTo(Math.min(Math.max(now, first), last));
}

function choose(terminal) {
  chosen = terminal;
  byId("chosen").textContent = chosen?.name ?? "No terminal receives anything";
  terminalTable.show(plan.table, terminals.indexOf(chosen));
  terminalTable.reveal();
  const handovers = chosen?.handovers ?? [];
  const rows = handovers.map(({ time_s, source, target, position_m }) => [source, target, time_s.toFixed(2), ...position_m.slice(0, 2).map((m) => m.toFixed(0))]);
  handoverTable.show({ headings: ["From", "To", "Time s", "East m", "North m"], names: 2, rows }, -1, (at, column) => column < 2 && colourOf(rows[at][column]));
  byId("rule").textContent = `${chosen?.has_more ? `the first ${handovers.length}, with ` : ""}${plan.rule}`;
  byId("uplink").hidden = !chosen?.uplink.some((level) => level !== null);
  byId("sinr").hidden = !chosen?.sinr.some((level) => level !== null);
  zoom(...span);
}

for (const { name } of nodes.filter(({ cell }) => cell)) colourOf(name);
document.title = byId("title").textContent = `Plan of ${plan.title}`;
byId("facts").textContent = plan.facts;
byId("sampling").textContent = `${plan.sampling}point to read, drag to zoom, double-click to go back`;
byId("notes").replaceChildren(...plan.notes.map(({ text, is_fault }) => element("li", { textContent: text, className: is_fault ? "fault" : "" })));
byId("time").max = times_s.length - 1;
byId("time").addEventListener("input", ({ target }) => goTo(+target.value));
choose(chosen);
