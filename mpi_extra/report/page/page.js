// Users' text reaches the page only as textContent, and reaches Plotly only through `literal`.
const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const hidden = new Set();
const config = { responsive: true, displayModeBar: false };
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const setting = () => content.settings[byId("setting").selectedIndex];
const withFlags = (method) => method.label + (method.flags.length ? ` (${method.flags.join(", ")})` : "");

function element(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function column(run, name) {
  if (run.unpaid.includes(name)) return column(run, "iteration").fill(0);
  if (!Object.hasOwn(run.columns, name)) return null;
  const bytes = Uint8Array.from(atob(content.arrays[run.columns[name]]), (c) => c.charCodeAt(0));
  return Array.from(new Float64Array(bytes.buffer), (value) => (Number.isFinite(value) ? value : NaN));
}

function tracesOf(method, curves, order) {
  const measure = byId("y").value;
  const band = bandOf(curves, content.falling.includes(measure), measure.endsWith("_accuracy") ? 0 : 1e100);
  const common = { x: band.x, legendgroup: String(order), visible: hidden.has(method.label) ? "legendonly" : true };
  const every = Math.ceil(band.x.length / 8);
  const line = {
    ...common,
    y: band.middle,
    name: literal(withFlags(method)),
    label: method.label,
    mode: "lines+markers",
    line: { color: method.colour, width: 2 },
    marker: { symbol: method.symbol, size: band.x.map((_, k) => ((k + order) % every ? 0 : 8)), line: { width: 1.3 } },
    hovertemplate: "%{y:.6~g} at %{x:,.7~r}<extra>%{fullData.name}</extra>",
  };
  if (!band.low) return [line];
  line.customdata = band.low.map((low, k) => [low, band.high[k]]);
  line.hovertemplate = line.hovertemplate.replace(" at", " (%{customdata[0]:.3~g} to %{customdata[1]:.3~g}) at");
  if (!byId("bands").checked) return [line];
  const edge = { ...common, mode: "lines", line: { width: 0 }, showlegend: false, hoverinfo: "skip" };
  return [line, { ...edge, y: band.low }, { ...edge, y: band.high, fill: "tonexty", fillcolor: `${method.colour}2e` }];
}

// As in the static figures, a run that flew off does not set the limits.
function rangeOf(curves, name, isLog) {
  const tame = curves.filter((curve) => !curve.runaway);
  if (!tame.length || tame.length === curves.length) return undefined;
  const values = tame.flatMap((curve) => curve[name]).map(isLog ? Math.log10 : Number).filter(Number.isFinite);
  const [low, high] = [Math.min, Math.max].map((extreme) => values.reduce((a, b) => extreme(a, b), values[0]));
  return low < high ? [low - (high - low) / 30, high + (high - low) / 30] : undefined;
}

function drawChart() {
  const [traces, leftOut, shown] = [[], [], []];
  const titleOf = (name) => content.titles[byId(name).value] ?? "";
  setting().methods.forEach((method, order) => {
    const curves = method.runs.map((run) => ({ ...run, x: column(run, byId("x").value), y: column(run, byId("y").value) }));
    const lacking = ["x", "y"].find((name) => curves.some((curve) => !curve[name]));
    if (!curves.length) leftOut.push(withFlags(method));
    else if (lacking) leftOut.push(`${method.label} (no ${titleOf(lacking)})`);
    else if (byId("log-y").checked && !curves.some((curve) => curve.y.some((y) => y > 0))) {
      leftOut.push(`${method.label} (never above 0)`);
    } else {
      traces.push(...tracesOf(method, curves, order));
      if (!hidden.has(method.label)) shown.push(...curves);
    }
  });
  const axis = (name) => {
    const isLog = byId(`log-${name}`).checked;
    const look = { title: { text: literal(titleOf(name)) }, exponentformat: name === "y" ? "power" : "SI", automargin: true };
    return { ...look, type: isLog ? "log" : "linear", range: rangeOf(shown, name, isLog), zeroline: false, showline: true };
  };
  const legend = { orientation: "h", yref: "container", y: 0, yanchor: "bottom", tracegroupgap: 0 };
  const layout = { xaxis: axis("x"), yaxis: axis("y"), legend, showlegend: true, margin: { t: 10, r: 10, l: 60 } };
  byId("left-out").textContent = leftOut.length ? `Not shown: ${leftOut.join("; ")}.` : "";
  return Plotly.react("chart", traces, layout, config);
}

let sorting = null;

function drawTable() {
  const rows = content.table.rows.filter((row) => !byId("one-setting").checked || row.setting === setting().name);
  if (sorting) {
    rows.sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[sorting.place][1]);
      if (a === null || b === null) return (a === null) - (b === null);
      const areNumbers = typeof a === "number" && typeof b === "number";
      return sorting.sign * (areNumbers ? a - b : String(a).localeCompare(String(b), "en", { numeric: true }));
    });
  }
  const lines = rows.map((row) => {
    const line = element("tr", "", { className: row.flagged ? "flagged" : "" });
    line.append(...row.cells.map(([text]) => element("td", text)));
    return line;
  });
  byId("table").tBodies[0].replaceChildren(...lines);
}

function drawHeader() {
  const line = byId("table").tHead.insertRow();
  content.table.header.forEach((name, place) => {
    const cell = line.appendChild(element("th"));
    cell.append(element("button", name));
    cell.onclick = () => {
      sorting = { place, sign: sorting?.place === place ? -sorting.sign : 1 };
      for (const other of line.cells) other.ariaSort = null;
      cell.ariaSort = sorting.sign > 0 ? "ascending" : "descending";
      drawTable();
    };
  });
}

function drawNetwork(network, methods, isOneOfSeveral) {
  const roots = methods.map((method) => method.root).filter((root) => root !== null);
  const figure = byId("networks").appendChild(element("figure"));
  const caption = [
    isOneOfSeveral && `For ${methods.map((method) => method.label).join(", ")}:`,
    network.caption,
    network.why_not,
    methods[0].seeds.length > 1 && "This is the first seed's.",
    roots.length && network.points && "The coordinator is red.",
  ];
  figure.append(element("figcaption", caption.filter(Boolean).join(" ")));
  if (!network.points) return;
  const along = (k) => network.edges.flatMap(([i, j]) => [network.points[i][k], network.points[j][k], null]);
  const edges = { x: along(0), y: along(1), mode: "lines", line: { color: "#aaa", width: 0.7 }, hoverinfo: "skip" };
  if (network.directed) {
    const size = network.edges.flatMap(() => [0, 9, 0]);
    Object.assign(edges, { mode: "lines+markers", marker: { symbol: "arrow", angleref: "previous", size, standoff: 4 } });
  }
  const nodes = {
    x: network.points.map((point) => point[0]),
    y: network.points.map((point) => point[1]),
    text: network.names.map(literal),
    mode: network.names.length > 40 ? "markers" : "markers+text",
    textposition: "top center",
    cliponaxis: false,
    hoverinfo: "text",
    marker: { size: 8, color: network.names.map((_, agent) => (roots.includes(agent) ? "#d32f2f" : "#0072b2")) },
  };
  const axes = { xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } };
  const layout = { ...axes, showlegend: false, dragmode: false, margin: { t: 20, b: 10, l: 20, r: 20 } };
  Plotly.newPlot(figure.appendChild(element("div")), [edges, nodes], layout, config);
}

function drawSetting() {
  const methods = setting().methods;
  byId("networks").querySelectorAll(".js-plotly-plot").forEach((old) => Plotly.purge(old));
  byId("networks").replaceChildren();
  const places = new Set(methods.filter((method) => method.runs.length).map((method) => method.network));
  for (const place of places) {
    drawNetwork(content.networks[place], methods.filter((method) => method.network === place), places.size > 1);
  }
  byId("methods").replaceChildren(...methods.flatMap(aboutMethod));
  drawTable();
  return drawChart();
}

function aboutMethod(method) {
  const heading = element("h3", withFlags(method));
  if (!method.runs.length) return [heading, element("p", method.reason || "It has no result yet.")];
  const seeds = method.seeds.length > 1 ? `This is the first of the seeds ${method.seeds.join(", ")}.` : "";
  return [
    heading,
    element("p", `Parameters: ${method.parameters}. They were ${method.tuning}.`),
    ...method.warnings.map((text) => element("p", `Warning: ${text}`)),
    element("pre", method.command),
    element("p", [seeds, method.remark, `It ran on ${method.versions}.`].join(" "), { className: "remark" }),
  ];
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain;charset=utf-8" }));
  element("a", "", { href, download: name }).click();
}

function suitAxis() {
  byId("log-y").checked = content.falling.includes(byId("y").value);
}

byId("setting").append(...content.settings.map((one) => element("option", one.name)));
for (const [id, names] of [["x", content.costs], ["y", content.measures]]) {
  byId(id).append(...names.map((name) => element("option", content.titles[name], { value: name })));
  if (names.includes(content[id])) byId(id).value = content[id];
}
for (const id of ["warnings", "notes"]) byId(id).append(...content[id].map((text) => element("li", text)));
byId("y").onchange = suitAxis;
byId("controls").onchange = (event) => (event.target.id === "setting" ? drawSetting() : drawChart());
byId("one-setting").onchange = drawTable;
byId("csv").onclick = () => download("table.csv", content.csv);
byId("latex").onclick = () => download("table.tex", content.latex);
byId("svg").onclick = async () => {
  const address = await Plotly.toImage(byId("chart"), { format: "svg", width: 800, height: 500 });
  download("chart.svg", decodeURIComponent(address.slice(address.indexOf(",") + 1)));
};
suitAxis();
drawHeader();
drawSetting().then((chart) =>
  chart.on("plotly_restyle", () => {
    for (const trace of chart.data.filter((one) => "label" in one)) {
      hidden[trace.visible === true ? "delete" : "add"](trace.label);
    }
  }),
);
