// What the plan's page and the dashboard share: tables, and a map of cells and terminals.
// Names only ever enter the page through textContent.
"use strict";

const CELL_COLOURS = ["#58a6ff", "#f0883e", "#56d364", "#ff7b9c", "#bc8cff", "#e3d341", "#39d0d8", "#c9a27e", "#b6e35a", "#d955d0", "#6a78f0", "#f0f3f6"];
const NO_CELL_COLOUR = "#6e7a89";

const byId = (id) => document.getElementById(id);

function element(tag, properties, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, text) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  if (text !== undefined) made.textContent = text;
  return made;
}

// A line through points, broken where one is missing.
function pathThrough(points) {
  const isKnown = (point) => point && Number.isFinite(point[0] + point[1]);
  const step = (point, at) => `${isKnown(points[at - 1]) ? "L" : "M"}${point[0].toFixed(1)} ${point[1].toFixed(1)}`;
  return points.map((point, at) => (isKnown(point) ? step(point, at) : "")).join("");
}

// Round numbers within a range, about so many.
function ticks(least, most, count) {
  const rough = (most - least) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(least / step);
  return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, at) => +((first + at) * step).toPrecision(12));
}

// A cell keeps its colour while others come and go.
const cellColours = new Map();
function colourOf(cell) {
  if (cell === null || cell === undefined) return NO_CELL_COLOUR;
  if (!cellColours.has(cell)) cellColours.set(cell, CELL_COLOURS[cellColours.size % CELL_COLOURS.length]);
  return cellColours.get(cell);
}

// Its rows are rewritten in place, so that no click is lost to a redraw. A click on a heading sorts by it.
class Table {
  #sorting = null;
  #last;

  constructor(id, choose) {
    this.table = byId(id);
    const act = ({ target }) => {
      const row = target.closest("tr");
      if (target.tagName === "TH") {
        const column = target.cellIndex;
        this.#sorting = { column, sign: this.#sorting?.column === column ? -this.#sorting.sign : 1 };
        this.show(...this.#last);
      } else if (row?.dataset.at && choose) choose(+row.dataset.at);
    };
    this.table.addEventListener("click", act);
    this.table.addEventListener("keydown", (event) => event.key === "Enter" && act(event));
    this.isChoosable = Boolean(choose);
  }

  // `swatch` gives a colour for a row's cell, if it is to have one.
  show({ headings, names, rows }, chosen = -1, swatch = () => undefined) {
    this.#last = [{ headings, names, rows }, chosen, swatch];
    const order = [...rows.keys()];
    if (this.#sorting?.column < headings.length) {
      const { column, sign } = this.#sorting;
      const value = (at) => (Number.isNaN(parseFloat(rows[at][column])) ? -1e300 : parseFloat(rows[at][column].replaceAll(",", "")));
      const byName = (one, other) => rows[one][column].localeCompare(rows[other][column], "en", { numeric: true });
      order.sort((one, other) => sign * (column < names ? byName(one, other) : value(one) - value(other)));
    }
    while (this.table.rows.length > rows.length + 1) this.table.deleteRow(-1);
    [null, ...order].forEach((at, place) => {
      const row = this.table.rows[place] ?? this.table.insertRow();
      const texts = at === null ? headings : rows[at];
      if (row.cells.length !== texts.length) row.replaceChildren(...texts.map(() => element(at === null ? "th" : "td", {})));
      texts.forEach((text, column) => {
        const cell = row.cells[column];
        const colour = at === null ? undefined : swatch(at, column);
        if (cell.textContent !== text) cell.textContent = text;
        cell.className = `${column < names ? "name" : ""} ${colour ? "swatched" : ""}`;
        if (colour) cell.style.setProperty("--swatch", colour);
        if (at === null) cell.ariaSort = this.#sorting?.column !== column ? null : this.#sorting.sign > 0 ? "ascending" : "descending";
      });
      if (at !== null && this.isChoosable) [row.tabIndex, row.dataset.at] = [0, at];
      row.classList.toggle("chosen", at === chosen);
    });
  }

  // Scrolls the chosen row into sight, and nothing else.
  reveal() {
    const [row, box] = [this.table.querySelector(".chosen"), this.table.parentElement];
    if (row && Math.abs(row.offsetTop - box.scrollTop - box.clientHeight / 2) > box.clientHeight / 2 - 30) {
      box.scrollTop = row.offsetTop - box.clientHeight / 2;
    }
  }
}

// From above. Drag to pan, turn the wheel to zoom, double-click to see everything again.
class NetworkMap {
  static MARGIN = 50;
  static ORBIT_M = 1e5; // a node above this is drawn at the edge, if it is beyond it
  static LABELLED = 20;

  #bounds = null;
  #view = null; // set by the user
  #scene = null;

  constructor(id, choose) {
    this.svg = byId(id).appendChild(shape("svg", { class: "drawing", role: "img", "aria-label": "Map" }));
    new ResizeObserver(() => this.#draw()).observe(byId(id));
    let drag = null;
    const place = (event) => [event.clientX - this.svg.getBoundingClientRect().x, event.clientY - this.svg.getBoundingClientRect().y];
    const look = (view) => {
      this.#view = view;
      this.#draw();
    };
    this.svg.addEventListener("pointerdown", (event) => {
      drag = this.#bounds && { from: place(event), view: this.#current(), hasMoved: false };
      this.svg.setPointerCapture(event.pointerId);
    });
    this.svg.addEventListener("pointermove", (event) => {
      const [x, y] = place(event);
      this.svg.style.cursor = this.#nearest(x, y) ? "pointer" : "";
      if (!drag) return;
      const [right, down, { east, north, scale }] = [x - drag.from[0], y - drag.from[1], drag.view];
      if ((drag.hasMoved ||= Math.hypot(right, down) > 4)) look({ east: east - right / scale, north: north + down / scale, scale });
    });
    this.svg.addEventListener("pointerup", (event) => {
      const terminal = drag && !drag.hasMoved && this.#nearest(...place(event));
      drag = null;
      if (terminal) choose(terminal.name);
    });
    this.svg.addEventListener("dblclick", () => look(null));
    this.svg.addEventListener("wheel", (event) => {
      if (!this.#bounds) return;
      event.preventDefault();
      const [{ east, north, scale }, [x, y]] = [this.#current(), place(event)];
      const next = Math.min(Math.max(scale * Math.exp(-event.deltaY / 500), 1e-9), 1e4);
      const shift = 1 / scale - 1 / next;
      look({ east: east + (x - this.svg.clientWidth / 2) * shift, north: north - (y - this.svg.clientHeight / 2) * shift, scale: next });
    });
  }

  // cells: {name, at, azimuth_deg}; terminals: {name, at, cell, note}; routes: {points, colour, width, opacity}; marks: places.
  show(scene) {
    this.#scene = { routes: [], marks: [], ...scene };
    const places = [...scene.cells.map(({ at }) => at), ...scene.terminals.map(({ at }) => at), ...this.#scene.routes.flatMap(({ points }) => points)].filter(Boolean);
    const near = places.filter((at) => at[2] < NetworkMap.ORBIT_M);
    // The bounds only grow, or the map would breathe as the outermost terminals move.
    for (const [east, north] of near.length ? near : places) {
      const [west, south, right, top] = this.#bounds ?? [east, north, east, north];
      this.#bounds = [Math.min(west, east), Math.min(south, north), Math.max(right, east), Math.max(top, north)];
    }
    this.#draw();
  }

  forget() {
    this.#bounds = this.#view = null;
  }

  #current() {
    if (this.#view) return this.#view;
    const [west, south, east, north] = this.#bounds;
    const fit = (pixels, metres) => Math.max(pixels - 2 * NetworkMap.MARGIN, 20) / Math.max(metres, 20);
    const scale = Math.min(fit(this.svg.clientWidth, east - west), fit(this.svg.clientHeight, north - south));
    return { east: (west + east) / 2, north: (south + north) / 2, scale };
  }

  #pixel(at, { east, north, scale }, [width, height]) {
    if (!at) return null;
    const [right, down] = [(at[0] - east) * scale, (north - at[1]) * scale];
    const beyond = at[2] < NetworkMap.ORBIT_M ? 1 : Math.max(1, Math.abs(right) / (width / 2 - 30), Math.abs(down) / (height / 2 - 30));
    return [width / 2 + right / beyond, height / 2 + down / beyond];
  }

  #nearest(x, y) {
    if (!this.#bounds) return null;
    const [view, size] = [this.#current(), [this.svg.clientWidth, this.svg.clientHeight]];
    const away = ({ at }) => (at ? Math.hypot(...this.#pixel(at, view, size).map((own, axis) => own - [x, y][axis])) : Infinity);
    return this.#scene.terminals.filter((one) => away(one) < 14).sort((one, other) => away(one) - away(other))[0];
  }

  #draw() {
    const size = [this.svg.clientWidth, this.svg.clientHeight];
    if (!this.#bounds || !size[0] || !size[1]) return this.svg.replaceChildren();
    const view = this.#current();
    const pixel = (at) => this.#pixel(at, view, size);
    const { routes, marks, chosen } = this.#scene;
    const [cells, terminals] = [this.#scene.cells, this.#scene.terminals].map((nodes) => nodes.filter(({ at }) => at));
    const places = new Map([...terminals, ...cells].map(({ name, at }) => [name, at]));
    const tether = ({ name, at, cell }) => {
      const look = name === chosen ? { "stroke-width": 1.6, "stroke-dasharray": "5 3" } : { "stroke-width": 0.8, opacity: 0.35 };
      return shape("path", { d: pathThrough([pixel(at), pixel(places.get(cell))]), stroke: colourOf(cell), ...look });
    };
    const dot = ({ name, at, cell, note }) => {
      const [cx, cy] = pixel(at);
      const ring = name === chosen ? { r: 7, stroke: "#fff", "stroke-width": 2 } : { r: 4.5, stroke: "var(--panel)" };
      const made = shape("circle", { class: "terminal", cx, cy, fill: colourOf(cell), ...ring });
      made.append(shape("title", {}, [name, cell, note].filter(Boolean).join(", ")));
      return made;
    };
    const label = ({ name, at, note }) => {
      const [x, y] = pixel(at);
      const side = x > size[0] - 110 ? { x: x - 10, "text-anchor": "end" } : { x: x + 10 };
      return shape("text", { class: "label", y: y + 4, ...side }, name === chosen && note ? `${name}, ${note}` : name);
    };
    const isLabelled = ({ name }) => name === chosen || inSight.length <= NetworkMap.LABELLED;
    const inSight = terminals.filter(({ at }) => pixel(at).every((own, axis) => own > 0 && own < size[axis]));
    this.svg.replaceChildren(
      ...this.#grid(view, size),
      ...routes.map(({ points, colour, width, opacity }) => shape("path", { class: "route", d: pathThrough(points.map(pixel)), stroke: colour, "stroke-width": width, opacity })),
      ...terminals.map(tether),
      ...marks.map(pixel).map(([cx, cy]) => shape("circle", { class: "handover", cx, cy, r: 3, fill: "var(--panel)", stroke: "#fff", "stroke-width": 1.2 })),
      ...cells.map((cell) => this.#cell(cell, pixel(cell.at))),
      ...terminals.map(dot),
      ...cells.map((cell) => this.#cellName(cell, pixel(cell.at))),
      ...terminals.filter(isLabelled).map(label),
    );
  }

  #grid({ east, north, scale }, [width, height]) {
    const along = (middle, pixels) => ticks(middle - pixels / 2 / scale, middle + pixels / 2 / scale, pixels / 70);
    const metres = (value) => (scale < 0.07 ? `${value / 1000} km` : `${value} m`);
    return [
      ...along(east, width).flatMap((value) => {
        const x = width / 2 + (value - east) * scale;
        return [shape("path", { class: "grid", d: `M${x} 0V${height}` }), shape("text", { x: x + 3, y: height - 3 }, metres(value))];
      }),
      ...along(north, height).flatMap((value) => {
        const y = height / 2 - (value - north) * scale;
        return [shape("path", { class: "grid", d: `M0 ${y}H${width}` }), shape("text", { x: 0, y: y - 3 }, y < height - 14 && y > 12 ? metres(value) : "")];
      }),
    ];
  }

  // A wedge for a sector, and a triangle for a cell that faces no way.
  #cell({ name, azimuth_deg }, [x, y]) {
    const outline = azimuth_deg === null ? "0,-10 9,7 -9,7" : "0,0 17,-11 20,-4 20,4 17,11";
    const transform = `translate(${x} ${y}) rotate(${-(azimuth_deg ?? 0)})`;
    return shape("polygon", { class: "cell", points: outline, transform, fill: colourOf(name), stroke: "var(--panel)" });
  }

  #cellName({ name, at, azimuth_deg }, [x, y]) {
    const angle = ((azimuth_deg ?? 90) * Math.PI) / 180;
    const [right, up, reach] = [Math.cos(angle), Math.sin(angle), azimuth_deg === null ? 18 : 26];
    const inOrbit = at[2] >= NetworkMap.ORBIT_M;
    const side = inOrbit ? this.svg.clientWidth / 2 - x : right;
    const anchor = side > 0.4 ? "start" : side < -0.4 ? "end" : "middle";
    const text = inOrbit ? `${name}, ${(Math.hypot(...at) / 1000).toFixed(0)} km away` : name;
    return shape("text", { class: "label", x: x + reach * right, y: y + 4 - (reach + 2) * up, "text-anchor": anchor, style: `fill: ${colourOf(name)}` }, text);
  }
}
