// The controls of the maps. Their data come from viewer.py.

const byId = id => document.getElementById(id);
const { views, wells, lines, unit } = JSON.parse(byId("viewer-data").textContent);
const boreholes = wells.filter((well, i) => wells.findIndex(other => isAbove(other, well)) === i);

function isAbove(well, other) { return well.x === other.x && well.y === other.y; }
function distance(a, b) { return Math.hypot(a.x - b.x, a.y - b.y); }
function spacing(axis) { return (axis.last - axis.first) / (axis.count - 1); }
function nodeValue(axis, number) { return axis.first + number * spacing(axis); }
function lengthText(value) { return `${Number(value.toFixed(2))} ${unit}`; }
function numberText(value) { return value >= 0.01 && value < 1e4 ? `${Number(value.toPrecision(3))}` : value.toExponential(2); }

function unpacked(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), letter => letter.charCodeAt(0)).buffer);
  return Float32Array.from({ length: bytes.byteLength / 2 }, (_, i) => bytes.getUint16(2 * i, true) / 65535);
}

// The nearest node to [x, y] or [x, y, z], or null beyond the grid.
function nodeAt(view, place) {
  let node = 0;
  for (let i = view.axes.length - 1; i >= 0; i--) {
    const axis = view.axes[i], number = Math.round((place[i] - axis.first) / spacing(axis));
    if (number < 0 || number >= axis.count) return null;
    node = node * axis.count + number;
  }
  return node;
}

function report(view, place) {
  const node = nodeAt(view, place), where = view.axes.map((_, i) => `${"xyz"[i]} = ${lengthText(place[i])}`).join(", ");
  if (node === null) return byId("readout").textContent = `${where}: beyond the map`;
  const values = view.layers.map(layer => layer.low + layer.shares[node] * (layer.high - layer.low));
  let text = view.layers.map((layer, i) => `${layer.title}: ${Math.round(100 * values[i])} %`).join("; ");
  if (view.layers[0].logarithmic) {
    const [value, low, high] = [0, -1.96, 1.96].map(score => numberText(Math.exp(values[0] + score * values[1])));
    text = `${`${value} ${view.unit}`.trim()}, with 95 % probability from ${low} to ${high}`;
  }
  byId("readout").textContent = `${where}: ${text}${view.opacity?.[node] < 0.6 ? ". The data say little here" : ""}.`;
}

// `placeAt` takes the values of the frame's two axes to a place in the aquifer.
function paint(frame, view, layer, placeAt) {
  const opacity = layer.fades && byId("fade").checked ? view.opacity : null, last = layer.colours.length - 1;
  frame.paint((across, up) => {
    const node = nodeAt(view, placeAt(across, up));
    return node === null ? [0, 0, 0, 0] : [...layer.colours[Math.round(last * layer.shares[node])], 255 * (opacity?.[node] ?? 1)];
  }, (across, up) => report(view, placeAt(across, up)));
}

function markWell(frame, d, group) {
  const classes = ["well", group.some(well => well.pumps) && "pumped", group.some(well => well.name === byId("well").value) && "chosen"];
  const mark = add(frame.svg, "path", { d, class: classes.filter(Boolean).join(" ") });
  add(mark, "title", {}, group.map(well => well.name).join(", "));
  mark.addEventListener("click", () => {  // again and again, it goes through the screens of a borehole
    byId("well").value = group[(group.findIndex(well => well.name === byId("well").value) + 1) % group.length].name;
    draw();
  });
}

function planRanges(view) {
  const whole = view.axes.slice(0, 2).map(axis => [axis.first, axis.last]);
  const boxes = ["x", "y"].map(key => [Math.min, Math.max].map(end => end(...wells.map(well => well[key]))));
  const margin = 0.3 * Math.max(...boxes.map(([low, high]) => high - low));
  const near = boxes.map(([low, high], i) => [Math.max(low - margin, whole[i][0]), Math.min(high + margin, whole[i][1])]);
  const [across, up] = byId("whole").checked || near.some(([low, high]) => low >= high) ? whole : near;
  // Both axes have one scale, so the shorter range grows until the frame has a handy shape.
  const width = across[1] - across[0], height = up[1] - up[0];
  const widened = ([low, high], size) => size > high - low ? [(low + high - size) / 2, (low + high + size) / 2] : [low, high];
  return [widened(across, height / 1.2), widened(up, width / 3)];
}

function drawPlans(view, z, trace) {
  const [across, up] = planRanges(view), height = (WIDTH - LEFT - RIGHT) * (up[1] - up[0]) / (across[1] - across[0]);
  for (const layer of view.layers) {
    const frame = new Frame(byId("plans"), layer, across, up, height, [`x (${unit})`, `y (${unit})`]);
    paint(frame, view, layer, (x, y) => [x, y, z]);
    const inside = (trace || lines.length) && add(frame.svg, "svg", { ...frame.box, viewBox: Object.values(frame.box).join(" ") });
    for (const { kind, segments } of lines) {
      const d = segments.map(ends => "M" + ends.map(([x, y]) => `${frame.x(x)} ${frame.y(y)}`).join("L")).join("");
      add(inside, "path", { d, class: `line ${kind}` });
    }
    if (trace) {
      add(inside, "path", { d: "M" + trace.map(each => `${frame.x(each.x)} ${frame.y(each.y)}`).join("L"), class: "trace" });
    }
    const marks = boreholes.map(borehole => {
      const group = wells.filter(well => isAbove(well, borehole));
      return { group, x: frame.x(borehole.x), y: frame.y(borehole.y), pumps: group.some(well => well.pumps) };
    }).filter(({ x, y }) => frame.holds(x, y)).sort((a, b) => b.pumps - a.pumps);
    for (const { group, x, y, pumps } of marks) {
      markWell(frame, pumps ? `M${x - 6} ${y - 4}h12l-6 10z` : `M${x - 4} ${y}a4 4 0 1 0 8 0a4 4 0 1 0 -8 0`, group);
      frame.taken.push({ middle: [x, y], half: [4.5, 4.5] });
    }
    const gap = well => Math.abs((well.z_top + well.z_bottom) / 2 - z) || 0;  // a borehole is named after its nearest screen
    for (const { group, x, y } of marks) frame.name([...group].sort((a, b) => gap(a) - gap(b))[0].name, x, y);
  }
}

// The corners of the section in plan. Through all the boreholes, it goes from the westernmost to each nearest one.
function sectionTrace(view) {
  const [x, y] = view.axes, kind = byId("section").value;
  let corners = [boreholes[byId("from").value], boreholes[byId("to").value]];
  if (kind === "east" || kind === "north") {
    const axis = kind === "east" ? y : x;
    byId("offset").max = axis.count - 1;
    const at = nodeValue(axis, byId("offset").valueAsNumber);
    byId("offset-text").value = `${kind === "east" ? "y" : "x"} = ${lengthText(at)}`;
    return kind === "east" ? [{ x: x.first, y: at }, { x: x.last, y: at }] : [{ x: at, y: y.first }, { x: at, y: y.last }];
  }
  if (kind === "all") {
    const left = [...boreholes].sort((a, b) => a.x - b.x);
    corners = [left.shift()];
    while (left.length) corners.push(left.sort((a, b) => distance(a, corners.at(-1)) - distance(b, corners.at(-1))).shift());
  }
  const margin = 2 * spacing(x), first = corners[0], last = corners.at(-1);
  if (corners.every(each => isAbove(each, first))) return [-3, 0, 3].map(side => ({ x: first.x + side * margin, y: first.y }));
  const beyond = (end, before) => Object.fromEntries(["x", "y"].map(key => [key, end[key] + margin * (end[key] - before[key]) / distance(end, before)]));
  return [beyond(first, corners[1]), ...corners, beyond(last, corners.at(-2))];
}

function drawSections(view, z, trace) {
  const kind = byId("section").value, depth = [view.axes[2].first, view.axes[2].last];
  const marks = [{ east: trace[0].x, north: trace[0].y }[kind] ?? 0];
  trace.slice(1).forEach((corner, i) => marks.push(marks[i] + distance(corner, trace[i])));
  const placeAt = (along, elevation) => {
    const next = marks.findIndex(mark => mark >= along), i = next < 0 ? marks.length - 1 : Math.max(1, next);
    const share = (along - marks[i - 1]) / (marks[i] - marks[i - 1]);
    return [...["x", "y"].map(key => trace[i - 1][key] + share * (trace[i][key] - trace[i - 1][key])), elevation];
  };
  // A well is drawn where it lies within a cell of the section.
  const alongOf = well => trace.slice(1).map((end, i) => {
    const start = trace[i], length = distance(start, end);
    const ahead = ((well.x - start.x) * (end.x - start.x) + (well.y - start.y) * (end.y - start.y)) / length;
    const along = marks[i] + Math.min(Math.max(ahead, 0), length), [x, y] = placeAt(along);
    return { along, off: distance(well, { x, y }) };
  }).filter(({ off }) => off <= spacing(view.axes[0])).sort((a, b) => a.off - b.off)[0]?.along;
  const title = { east: "x", north: "y" }[kind] ?? "Distance along the dashed line";
  for (const layer of view.layers) {
    const frame = new Frame(byId("sections"), layer, [marks[0], marks.at(-1)], depth, 240, [`${title} (${unit})`, `z (${unit})`]);
    paint(frame, view, layer, placeAt);
    add(frame.svg, "path", { d: `M${LEFT} ${frame.y(z)}h${frame.width}`, class: "trace" });
    const screens = wells.map(well => ({ well, x: frame.x(alongOf(well)), top: frame.y(well.z_top ?? depth[1]), bottom: frame.y(well.z_bottom ?? depth[0]) }))
      .filter(({ x }) => !Number.isNaN(x));
    for (const { x, bottom } of screens) add(frame.svg, "path", { d: `M${x} ${TOP}V${bottom}`, class: "edge" });
    for (const { well, x, top, bottom } of screens) {
      const half = Math.max((bottom - top) / 2, 2), middle = (top + bottom) / 2;
      markWell(frame, `M${x - 3.5} ${middle - half}h7v${2 * half}h-7z`, [well]);
      frame.taken.push({ middle: [x, middle], half: [4, half] });
    }
    for (const { well, x, top, bottom } of screens) frame.name(well.name, x, (top + bottom) / 2);
  }
}

function drawSeries() {
  const name = byId("well").value, figures = [...document.querySelectorAll("details figure.curve")];
  const copies = figures.filter(figure => figure.dataset.well === name).map(figure => figure.cloneNode(true));
  for (const copy of copies) copy.querySelector("strong").textContent = `${name} in test ${copy.dataset.test}`;
  byId("chosen").replaceChildren(...copies, name && !copies.length ? `${name} has no readings in time.` : "");
}

function draw() {
  const view = views[byId("view").value], vertical = view.axes[2], kind = byId("section").value;
  for (const each of document.querySelectorAll("#viewer .solid")) each.hidden = !vertical;
  byId("pair").hidden = kind !== "pair";
  byId("sliding").hidden = kind !== "east" && kind !== "north";
  byId("plans").replaceChildren();
  byId("sections").replaceChildren();
  const z = vertical && nodeValue(vertical, byId("level").valueAsNumber), trace = vertical && sectionTrace(view);
  drawPlans(view, z, trace);
  if (vertical) {
    byId("level-text").value = `z = ${lengthText(z)}`;
    drawSections(view, z, trace);
  }
  drawSeries();
  byId("fade").parentElement.hidden = !view.opacity;
  const hasSeries = document.querySelector("details figure.curve");
  byId("well").closest(".controls").hidden = byId("chosen").hidden = !hasSeries;
  byId("readout").textContent = `Point at a map for its value and range${hasSeries ? ", and click a well for its series" : ""}.`;
}

function start() {
  for (const view of views) {
    view.opacity &&= unpacked(view.opacity);
    for (const layer of view.layers) layer.shares = unpacked(layer.shares);
  }
  byId("view").append(...views.map((view, i) => new Option(view.title, i)));
  byId("well").append(...wells.map(well => new Option(well.name, well.name)));
  for (const id of ["from", "to"]) byId(id).append(...boreholes.map((well, i) => new Option(well.name, i)));
  byId("to").value = boreholes.length - 1;
  const axes = views.find(view => view.axes[2])?.axes;
  for (const [id, axis] of axes ? [["level", axes[2]], ["offset", axes[1]]] : [])
    Object.assign(byId(id), { max: axis.count - 1, value: axis.count >> 1 });
  const boxes = [byId("log-log"), byId("log-log-here")].filter(Boolean);
  for (const box of boxes) box.addEventListener("input", () => boxes.forEach(each => each.checked = box.checked));
  byId("viewer").addEventListener("input", draw);
  byId("viewer").hidden = false;
  draw();
}

start();
