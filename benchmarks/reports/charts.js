// Draws each chart of the page as SVG, at the width that it has. `charts/chart.py` defines them.
const PART_COLOURS = ["#332288", "#e69f00", "#9ccbe8"];
const ROOT_TICKS = [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5, 1];
const ROW = 21, LETTER = 6.8;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const hasRow = (agent) => agent.on || !document.getElementById("everywhere").checked;
const short = (value, digits = 4) => String(Number(value.toPrecision(digits)));

function shortened(text, limit) {
  const letters = [...text], start = Math.floor(limit / 4);
  if (letters.length <= limit) return text;
  return [...letters.slice(0, start), "…", ...letters.slice(start + 1 - limit)].join("");
}

function extent(values) {
  const known = values.filter((value) => value !== null);
  return [known.reduce((a, b) => Math.min(a, b), Infinity), known.reduce((a, b) => Math.max(a, b), -Infinity)];
}

// Returns a function from values to pixels, with a little room at both ends.
function scale([low, high], from, to, warp = (value) => value) {
  const room = (warp(high) - warp(low)) * 0.04 || Math.abs(warp(high)) * 0.05 || 0.5;
  const first = warp(low) - room, last = warp(high) + room;
  return (value) => from + ((warp(value) - first) / (last - first)) * (to - from);
}

function roundTicks([low, high], most) {
  if (low === high) return [low];
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 0.15), count = Math.floor(high / step + 0.15) - first + 1;
  return Array.from({ length: count }, (_, place) => (first + place) * step);
}

function logTicks([low, high]) {
  const ticks = [], factors = high / low < 300 ? [1, 2, 5] : [1];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++)
    ticks.push(...factors.map((factor) => factor * 10 ** power));
  const within = ticks.filter((tick) => tick >= low && tick <= high);
  return within.length > 1 ? within : roundTicks([low, high], 5).filter((tick) => tick > 0);
}

function drawXAxis(svg, chart, range, x, box) {
  const round = chart.log_x ? logTicks(range) : roundTicks(range, (box.right - box.left) / 55);
  const ticks = chart.ticks.length ? chart.ticks : round.map((tick) => [tick, short(tick, 8)]);
  let free = -Infinity;
  for (const [tick, name, label = name] of ticks) {
    const at = x(tick), half = (label.length * LETTER) / 2;
    if (at < box.left - 1 || at > box.right + 1) continue;
    add(svg, "path", { class: "grid", d: `M${at} ${box.top}V${box.bottom}` });
    if (at - half < free) continue;
    const centre = Math.min(at, box.width - half);
    add(svg, "text", { x: centre, y: box.bottom + 15, "text-anchor": "middle" }, label);
    free = centre + half + 2;
  }
  const label = shortened(chart.x_label, Math.floor(box.width / LETTER));
  const centre = Math.min((box.left + box.right) / 2, box.width - (label.length * LETTER) / 2);
  add(svg, "text", { x: centre, y: box.bottom + 33, "text-anchor": "middle" }, label);
}

function estimate(series, place) {
  const [mean, low, high] = [series.mean, series.low, series.high].map((values) => values[place]);
  return short(mean) + (low === null ? "" : ` (${short(low)} to ${short(high)})`);
}

// Each of these returns a function from a position to the agent there and the words about it.
function drawNothing(svg, width) {
  svg.setAttribute("height", 60);
  add(svg, "text", { x: width / 2, y: 30, "text-anchor": "middle" }, "Switch an agent on to see it here.");
  return () => null;
}

function drawLines(svg, chart, width) {
  const box = { width, left: 58, right: width - 8, top: 8, bottom: Math.min(width * 0.62, 290) };
  svg.setAttribute("height", box.bottom + 40);
  const shown = chart.series.filter((series) => agents[series.agent].on);
  if (!shown.length) return drawNothing(svg, width);
  const least = chart.log_y ? extent(shown.flatMap((one) => one.mean))[0] / 10 : -Infinity; // an interval may reach 0
  const bounded = (value) => Math.max(chart.is_share ? Math.min(Math.max(value, 0), 1) : value, least);
  const xs = extent(shown.flatMap((series) => series.x));
  const ys = extent([chart.level, ...shown.flatMap((one) => [...one.mean, ...one.low, ...one.high])]).map(bounded);
  const yTicks = chart.root_y ? ROOT_TICKS : chart.log_y ? logTicks(ys) : roundTicks(ys, 7);
  box.left = Math.max(box.left, ...yTicks.map((tick) => 24 + LETTER * short(tick, 6).length));
  const x = scale(xs, box.left, box.right, chart.log_x ? Math.log : undefined);
  const toPixels = scale(ys, box.bottom, box.top, chart.root_y ? Math.sqrt : chart.log_y ? Math.log : undefined);
  const y = (value) => toPixels(bounded(value));
  drawXAxis(svg, chart, xs, x, box);
  for (const tick of yTicks) {
    if (tick !== bounded(tick) || y(tick) < box.top - 1 || y(tick) > box.bottom + 1) continue;
    add(svg, "path", { class: "grid", d: `M${box.left} ${y(tick)}H${box.right}` });
    add(svg, "text", { x: box.left - 5, y: y(tick) + 4, "text-anchor": "end" }, short(tick, 6));
  }
  const turned = `translate(12 ${(box.top + box.bottom) / 2 + 10}) rotate(-90)`;
  const yLabel = shortened(chart.y_label, Math.floor((box.bottom + 30) / 6.2));
  add(svg, "text", { transform: turned, "text-anchor": "middle" }, yLabel);
  if (chart.level !== null) add(svg, "path", { class: "level", d: `M${box.left} ${y(chart.level)}H${box.right}` });
  if (chart.event !== null) add(svg, "path", { class: "level", d: `M${x(chart.event)} ${box.top}V${box.bottom}` });
  for (const series of shown) drawLine(svg, chart, series, x, y);
  const dot = add(svg, "circle", { class: "dot", r: 4.5 });

  return (atX, atY) => {
    let best = { distance: 40 };
    for (const series of shown)
      series.x.forEach((_, place) => {
        if (series.mean[place] === null) return;
        const next = (series.mean[place + 1] ?? null) === null ? place : place + 1;
        const [x0, y0, x1, y1] = [place, next].flatMap((at) => [x(series.x[at]), y(series.mean[at])]);
        const along = ((atX - x0) * (x1 - x0) + (atY - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2) || 0;
        const part = Math.min(Math.max(along, 0), 1);
        const distance = Math.hypot(x0 + part * (x1 - x0) - atX, y0 + part * (y1 - y0) - atY);
        if (distance < best.distance) best = { distance, series, place: part < 0.5 ? place : next };
      });
    const { series, place } = best;
    if (!series) return null;
    dot.setAttribute("transform", `translate(${x(series.x[place])} ${y(series.mean[place])})`);
    dot.setAttribute("fill", agents[series.agent].colour);
    const where = new Map(chart.ticks).get(series.x[place]) ?? short(series.x[place], 5);
    return [series.agent, `${chart.x_label}: ${where}`, `${chart.y_label}: ${estimate(series, place)}`];
  };
}

function drawLine(svg, chart, series, x, y) {
  const { colour, dashes } = agents[series.agent];
  const group = add(svg, "g", { class: "series", "data-agent": series.agent, stroke: colour, fill: colour });
  const places = [...series.x.keys()], joined = chart.last_apart ? places.slice(0, -1) : places;
  const path = (values, some) => some.map((at) => `${x(series.x[at]).toFixed(1)} ${y(values[at]).toFixed(1)}`);
  const bounded = joined.filter((at) => series.low[at] !== null);
  if (!chart.has_points && bounded.length)
    add(group, "path", { class: "band", d: `M${[...path(series.low, bounded), ...path(series.high, bounded).reverse()].join("L")}Z` });
  const known = (at) => series.mean[at] !== null;
  const line = joined.filter(known).map((at) => (at && known(at - 1) ? "L" : "M") + path(series.mean, [at]));
  add(group, "path", { class: "line", d: line.join(""), "stroke-dasharray": dashes });
  for (const at of chart.has_points || places.length === 1 ? places : places.slice(joined.length)) {
    if (!known(at)) continue;
    if (series.low[at] !== null) add(group, "path", { d: `M${path(series.low, [at])}L${path(series.high, [at])}` });
    add(group, "circle", { cx: x(series.x[at]), cy: y(series.mean[at]), r: 2.5 });
  }
}

function drawRows(svg, chart, width) {
  const rows = chart.series.filter((row) => hasRow(agents[row.agent])), stacked = chart.kind === "stack";
  if (!rows.length) return drawNothing(svg, width);
  const letters = Math.min(Math.max(...rows.map((row) => agents[row.agent].label.length)), Math.floor((width * 0.4) / LETTER));
  const top = stacked ? 24 : 4;
  const box = { width, left: letters * LETTER + 12, right: width - (stacked ? 8 : 52), top, bottom: top + ROW * rows.length };
  svg.setAttribute("height", box.bottom + 40);
  const ends = (row) => (stacked ? [0, row.mean.reduce((a, b) => a + b)] : [row.mean[0], row.low[0], row.high[0]]);
  const range = extent([chart.level, ...rows.flatMap(ends)]), x = scale(range, box.left, box.right);
  drawXAxis(svg, chart, range, x, box);
  if (chart.level !== null) add(svg, "path", { class: "level", d: `M${x(chart.level)} ${box.top}V${box.bottom}` });
  chart.parts.forEach((part, place) => {
    const left = Math.min(box.left, width - 270) + 85 * place;
    add(svg, "rect", { x: left, y: 3, width: 12, height: 12, fill: PART_COLOURS[place] });
    add(svg, "text", { x: left + 16, y: 13 }, part);
  });
  const names = rows.map((row) => shortened(agents[row.agent].label, letters));
  rows.forEach((row, place) => {
    const { label, brief, colour, on } = agents[row.agent], y = box.top + ROW * (place + 0.5);
    const isAmbiguous = names.filter((name) => name === names[place]).length > 1;
    const group = add(svg, "g", { class: "series" + (on ? "" : " off"), "data-agent": row.agent });
    add(group, "text", { x: box.left - 6, y: y + 4, "text-anchor": "end" }, isAmbiguous ? brief : names[place]);
    if (stacked) {
      row.mean.reduce((start, length, part) => {
        add(group, "rect", { x: x(start), y: y - 7, width: x(start + length) - x(start), height: 14, fill: PART_COLOURS[part] });
        return start + length;
      }, 0);
      return;
    }
    const sign = chart.level === 0 && row.mean[0] > 0 ? "+" : "", digits = range[1] - range[0] > 3 ? 2 : 3;
    add(group, "path", { class: "grid", d: `M${box.left} ${y}H${box.right}`, "stroke-dasharray": "1 3" });
    add(group, "text", { x: width - 2, y: y + 4, "text-anchor": "end" }, sign + row.mean[0].toFixed(digits));
    const ink = on ? colour : "#777";
    add(group, "circle", { cx: x(row.mean[0]), cy: y, r: 2.5, fill: ink });
    if (row.low[0] !== null)
      add(group, "path", { d: `M${x(row.low[0])} ${y - 5}v10v-5H${x(row.high[0])}v-5v10`, stroke: ink, fill: "none" });
  });

  return (_, atY) => {
    const row = rows[Math.floor((atY - box.top) / ROW)];
    const names = stacked ? chart.parts : [chart.x_label];
    return row && [row.agent, ...names.map((name, place) => `${name}: ${estimate(row, place)}`)];
  };
}

function drawChart(holder) {
  const chart = charts[holder.dataset.chart], width = holder.clientWidth;
  if (!width) return;
  chart.series ??= chart.packed.map(unpackedSeries);
  holder.replaceChildren();
  const svg = add(holder, "svg", { width, role: "img", "aria-label": chart.title });
  holder.whatIsAt = (chart.kind === "lines" ? drawLines : drawRows)(svg, chart, width);
  holder.drawnWidth = width;
  if (chart.kind !== "lines") return;
  const legend = holder.appendChild(document.createElement("div"));
  legend.className = "legend";
  for (const series of chart.series.filter((one) => agents[one.agent].on)) {
    const { label, colour, dashes } = agents[series.agent], entry = legend.appendChild(document.createElement("span"));
    add(add(entry, "svg", { width: 26, height: 10 }), "path", { d: "M0 5H26", stroke: colour, "stroke-width": 3, "stroke-dasharray": dashes });
    entry.append(" " + label);
  }
}
