// The five plots. Each function turns the server's state into Plotly's traces and layout.
const style = getComputedStyle(document.documentElement);
const [TEXT, MUTED, LINE, PANEL] = ["--text", "--muted", "--line", "--panel"].map((name) => style.getPropertyValue(name));
const [BLUE, AMBER, GREEN, RED, VIOLET] = ["#58a6ff", "#e3b341", "#56d364", "#ff7b72", "#bc8cff"];
const HEAT = [[0, PANEL], [0.25, "#3b2a7a"], [0.5, "#a1367c"], [0.75, "#f4784e"], [1, "#fcf6b1"]];
const RANGE_DB = 35;
const CONFIG = { displayModeBar: false, responsive: true };

// Plotly reads a subset of HTML in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const scaled = (values, factor) => values.map((value) => value * factor);
const axis = (text, more) => ({ title: { text, standoff: 6 }, gridcolor: LINE, zeroline: false, automargin: true, ...more });
const colourBar = { title: { text: "dB" }, thickness: 9, outlinewidth: 0, xpad: 4, ypad: 0 };
const line = (name, x, y, look) => ({ name, x, y, mode: "lines", line: { width: 1.5, ...look } });
const strongest = (clusters) => Math.max(...clusters.map((cluster) => cluster.power_db));
const sizes = (clusters, peak) => clusters.map(({ power_db }) => 6 + 14 * Math.max(1 + (power_db - peak) / RANGE_DB, 0));

function map({ nodes, clusters, dead }) {
  const peak = strongest(clusters);
  const marks = (name, some, bounces, marker) => {
    const points = bounces.flatMap((key) => some.filter((one) => one[key]).map((one) => ({ ...one, at: one[key] })));
    return {
      name,
      mode: "markers",
      x: points.map(({ at }) => at[0]),
      y: points.map(({ at }) => at[1]),
      text: points.map(({ power_db }) => `${power_db.toFixed(1)} dB`),
      marker: { size: sizes(points, peak), opacity: 0.7, line: { width: 0 }, ...marker },
    };
  };
  const [first, last] = ["first_bounce_m", "last_bounce_m"];
  const [young, grown] = [true, false].map((age) => clusters.filter((one) => one.young === age));
  const east = (places) => places.map((place) => place[0]);
  const north = (places) => places.map((place) => place[1]);
  const places = nodes.map(({ trail_m }) => trail_m.at(-1));
  const traces = [
    ...nodes.map(({ trail_m }) => ({ ...line("", east(trail_m), north(trail_m), { color: AMBER, width: 2 }), showlegend: false })),
    marks("First bounce", grown, [first], { color: VIOLET }),
    marks("Last bounce", grown, [last], { color: BLUE }),
    marks("Born", young, [first, last], { color: GREEN, size: 11, opacity: 1, symbol: "cross" }),
    marks("Died", dead, [first, last], { color: RED, size: 9, opacity: 1, symbol: "x" }),
    {
      mode: "markers",
      x: east(places),
      y: north(places),
      text: places.map((place) => `${place[2].toFixed(1)} m up`),
      name: "",
      marker: { color: AMBER, size: 13, symbol: "diamond", line: { color: PANEL, width: 1.5 } },
      showlegend: false,
    },
  ];
  const annotations = nodes.map(({ name }, index) => ({
    text: plain(name),
    x: places[index][0],
    y: places[index][1],
    yshift: 20,
    showarrow: false,
    bgcolor: PANEL,
    font: { color: TEXT, size: 13 },
  }));
  return [traces, { xaxis: axis("East (m)"), yaxis: axis("North (m)", { scaleanchor: "x" }), annotations }];
}

function waterfall({ waterfall: rows }) {
  const traces = rows
    ? [{ type: "heatmap", name: "", x: rows.time_s, y: scaled(rows.delay_s, 1e6), z: rows.power_db, transpose: true, colorscale: HEAT, colorbar: colourBar }]
    : [];
  const yaxis = axis(rows?.aligned ? "Delay from the first tap (µs)" : "Delay (µs)", { showgrid: false });
  return [traces, { xaxis: axis("Time (s)", { showgrid: false }), yaxis }];
}

function doppler({ clusters }) {
  const peak = strongest(clusters);
  const shown = clusters.toReversed(); // the strongest on top
  const trace = {
    name: "",
    mode: "markers",
    x: shown.map(({ delay_s }) => delay_s * 1e6),
    y: shown.map(({ doppler_hz }) => doppler_hz),
    marker: {
      size: sizes(shown, peak),
      symbol: shown.map(({ id }) => (id === -1 ? "diamond" : "circle")),
      color: shown.map(({ power_db }) => power_db),
      cmin: peak - RANGE_DB,
      cmax: peak,
      colorscale: HEAT,
      colorbar: colourBar,
      opacity: 0.95,
      line: { color: MUTED, width: 0.6 },
    },
  };
  const yaxis = axis("Doppler shift (Hz)", { zeroline: true, zerolinecolor: MUTED });
  return [shown.length ? [trace] : [], { xaxis: axis("Delay (µs)"), yaxis, showlegend: false }];
}

// At least a few dB, so that a flat line does not look like a fading one.
function levels(text, values) {
  const known = values.filter(Number.isFinite);
  const most = Math.max(...known);
  const least = Math.max(Math.min(...known), most - 80); // and not down to a perfect null
  return axis(text, known.length ? { range: [5 * Math.floor(least / 5 - 0.1), 5 * Math.ceil(most / 5 + 0.1)] } : {});
}

function gain({ gain: { time_s, power_db, gain_db }, fading }) {
  const traces = [
    line("At the carrier", fading.time_s, fading.gain_db, { color: MUTED, width: 0.7 }),
    line("All rays", time_s, power_db, { color: BLUE, width: 2.5 }),
    line("Large scale", time_s, gain_db, { color: AMBER, dash: "dot" }),
  ];
  return [traces, { xaxis: axis("Time (s)"), yaxis: levels("Gain (dB)", [...power_db, ...gain_db, ...fading.gain_db]) }];
}

function response({ response: band }) {
  const traces = (band?.pairs ?? []).map(([rx, tx], pair) =>
    line(`tx ${tx} to rx ${rx}`, scaled(band.offset_hz, 1e-6), band.gain_db[pair], { color: [BLUE, AMBER, GREEN, VIOLET][pair] }),
  );
  return [traces, { xaxis: axis("Offset from the carrier (MHz)"), yaxis: levels("Gain (dB)", band?.gain_db.flat() ?? []) }];
}

export async function draw(plots, isSmall) {
  for (const [id, plot] of Object.entries({ map, waterfall, doppler, gain, response })) {
    const [traces, own] = plot(plots);
    if (isSmall) own.xaxis.automargin = own.yaxis.automargin = false; // it would not settle
    const layout = {
      paper_bgcolor: PANEL,
      plot_bgcolor: PANEL,
      font: { color: MUTED, size: 11, family: "system-ui, sans-serif" },
      margin: { l: 50, r: 8, t: 12, b: 38 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 10 } },
      uirevision: `link ${plots.link}`, // keeps the user's zoom
      ...(isSmall ? { showlegend: false } : {}),
      ...own,
    };
    await Plotly.react(id, traces, layout, CONFIG);
  }
}
