// Asks the server for its state, again and again, so that any outage heals by itself.
// Text from the emulator only ever enters the page through textContent. Tables and the map come from network.js.
import { draw } from "./plots.js";

const PAUSE_MS = 250;
const RETRY_MS = 1000;
const PATIENCE_MS = 5000;

let shown = null; // the state that is on the page
let wish = null; // the number of the link to ask for
let drawn = ""; // what the plots hold
let wake = () => {};

const chooser = byId("link");
const tables = {
  terminals: new Table("terminals", (at) => choose(shown.tables.terminals.links[at])),
  links: new Table("links", (at) => choose(shown.tables.links.links[at])),
  ports: new Table("ports"),
};
const map = new NetworkMap("everything", (name) => choose(shown.network.terminals.find((one) => one.name === name)?.link));
chooser.addEventListener("change", () => choose(+chooser.value));

function choose(link) {
  wish = link ?? wish;
  wake();
}

function showState(mood, state, facts = []) {
  if (document.body.dataset.mood === "lost" && mood !== "lost") map.forget();
  document.body.dataset.mood = mood;
  if (byId("state").textContent !== state) byId("state").textContent = state;
  byId("facts").replaceChildren(...facts.map((textContent) => element("li", { textContent })));
}

function showChoices({ links, rows }, chosen) {
  const options = links.map((value, at) => element("option", { value, textContent: rows[at][0] })).sort((one, other) => one.value - other.value);
  const unchanged = options.length === chooser.length && options.every((option, at) => option.isEqualNode(chooser[at]));
  if (!unchanged) chooser.replaceChildren(...options); // which would close an open menu
  if (chooser.value !== String(chosen)) chooser.value = chosen;
}

function showNetwork({ nodes, terminals, chosen }) {
  const isNetwork = nodes.length > 2;
  if (byId("network").hidden === isNetwork) {
    byId("network").hidden = byId("detail").hidden = !isNetwork;
    document.body.classList.toggle("networked", isNetwork);
    (isNetwork ? byId("lists") : document.querySelector("footer"))[isNetwork ? "append" : "prepend"](byId("listed"));
    dispatchEvent(new Event("resize"));
    drawn = "";
  }
  const known = new Map(terminals.map((one) => [one.name, one]));
  // A terminal that was added while the state was put together is on the map before it is in the list.
  const placed = nodes.filter(({ cell, name }) => cell || known.has(name)).map((one) => ({ ...one, at: one.wake_m.at(-1) }));
  const [cells, others] = [true, false].map((kind) => placed.filter(({ cell }) => cell === kind));
  for (const { name } of cells) colourOf(name);
  const note = ({ sinr_db }) => Number.isFinite(sinr_db) && `${sinr_db.toFixed(1)} dB`;
  byId("census").textContent = "terminals have their best cell's colour; click one for its links";
  map.show({
    chosen,
    cells,
    terminals: others.map(({ name, at }) => ({ name, at, cell: known.get(name).cell, note: note(known.get(name)) })),
    routes: others.map(({ name, wake_m }) => ({ points: wake_m, colour: colourOf(known.get(name).cell), width: 2, opacity: 0.4 })),
  });
}

function showTables({ tables: { terminals, links, ports }, network, plots }, isNew) {
  const row = terminals.rows.findIndex(([name]) => name === network.chosen);
  tables.terminals.show(terminals, row, (at, column) => column === 1 && colourOf(network.terminals[at].cell));
  byId("served").hidden = !terminals.rows.length;
  tables.links.show(links, links.links.length > 1 ? links.links.indexOf(plots?.link) : -1);
  tables.ports.show(ports);
  if (isNew) tables.terminals.reveal();
  showChoices(links, plots?.link);
}

async function showPlots({ plots, tables: { links } }) {
  const { alive, born, died } = plots.counts;
  const { delay_spread_s, doppler_spread_hz } = plots.summary;
  byId("counts").textContent = `${alive} alive, ${born} born, ${died} died`;
  byId("followed").textContent = `Link ${links.rows[links.links.indexOf(plots.link)]?.[0] ?? ""}`;
  byId("spreads").textContent = Number.isFinite(delay_spread_s)
    ? `delay spread ${(delay_spread_s * 1e9).toFixed(0)} ns, Doppler spread ${doppler_spread_hz.toFixed(1)} Hz, ${alive} clusters`
    : "its plots fill as samples flow";
  if (drawn === (drawn = JSON.stringify(plots))) return;
  await draw(plots, !byId("network").hidden);
}

async function fetchState() {
  try {
    const reply = await fetch(wish === null ? "state" : `state?link=${wish}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return reply.ok ? await reply.json() : null;
  } catch {
    return null;
  }
}

async function refresh() {
  const [started, asked] = [performance.now(), wish];
  const state = await fetchState();
  try {
    if (!state) return showState("lost", "No answer from fadeline watch. Trying again");
    if (asked !== wish) return;
    const isNew = state.plots?.link !== shown?.plots?.link;
    shown = state;
    // Until the nodes are known, the server cannot tell which link is best to start with.
    if (state.network.nodes.length) wish = state.plots?.link ?? null;
    showState(state.mood, state.state, state.facts);
    showNetwork(state.network);
    showTables(state, isNew);
    if (state.plots && !document.hidden) await showPlots(state);
  } finally {
    // Resting as long as the work took leaves a slow machine's processor to the emulator.
    const busy = Math.min(performance.now() - started, PATIENCE_MS);
    const isStale = state && wish !== asked && wish !== state.plots?.link; // a click came meanwhile
    const timer = setTimeout(() => wake(), isStale ? 0 : state ? Math.max(PAUSE_MS, busy) : RETRY_MS);
    wake = () => {
      clearTimeout(timer);
      wake = () => {};
      refresh();
    };
  }
}

refresh();
