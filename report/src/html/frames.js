// The chart of frames, and the selected frame's graph and events. timeline.rs writes the data.
// Text from the trace goes into the page only as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const frames = data.frames.map(
  ([load, store, other, waste, passes, draws, stalls, wait, ghost, firstCall, calls, detail, example]) => ({
    load, store, other, waste, passes, draws, stalls, wait, ghost, firstCall, calls, detail, example,
    total: load + store + other,
  }),
);
const [chart, input] = [byId("chart"), byId("frame")];
const MARGIN = 70;
let selected = 0;
let plotWidth = 1;

function fill(node, attributes, children) {
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value));
  node.append(...children.flat().filter(Boolean));
  return node;
}
const element = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const rounded = (value) => String(Number(value.toPrecision(3)));
const count = (value) => value.toLocaleString("en");
const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;
const milliseconds = (micros) => `${rounded(micros / 1000)} ms`;
const box = (x, y, width, height) => `M${x} ${y}h${width}v${height}h${-width}z`;
const innerWidthOf = (card) => Math.max(card.clientWidth - 28, 200);

function bytes(value) {
  const step = [1e3, 1e6, 1e9, 1e12].filter((limit) => value >= limit * 0.9995).length;
  return `${rounded(value / 1000 ** step)} ${["B", "kB", "MB", "GB", "TB"][step]}`;
}

// Where frames outnumber pixels, a column holds several, and shows the one with the most of `key`.
const columnCount = () => Math.min(frames.length, Math.floor(plotWidth / 2));
function peak(column, key) {
  const [start, end] = [column, column + 1].map((edge) => Math.floor((edge * frames.length) / columnCount()));
  let best = start;
  for (let at = start; at < end; at++) if (frames[at][key] > frames[best][key]) best = at;
  return best;
}

function drawChart() {
  const [top, height, lane] = [6, 90, 16];
  plotWidth = innerWidthOf(chart) - MARGIN;
  const step = plotWidth / columnCount();
  const width = step > 5 ? step - Math.min(step / 6, 4) : step;
  const most = (key) => frames.reduce((best, frame) => Math.max(best, frame[key]), 0);
  const paths = { load: "", store: "", other: "", waste: "", wait: "", ghost: "" };
  const lanes = [["wait", "stalls", "waits"], ["ghost", "ghost", "ghosts"]].filter(([, key]) => most(key) > 0);
  const tops = { total: most("total") || 1, wait: most("wait") || 1, ghost: most("ghost") };
  const scaled = (size) => (height * size) / tops.total;
  // Painted over the bars, the avoidable bytes would seem to be of the kind that lies under them.
  const base = top + height + (most("waste") > 0 ? Math.max(scaled(most("waste")), 10) + 12 : 0);
  for (let column = 0; column < columnCount(); column++) {
    const x = MARGIN + column * step + (step - width) / 2;
    const frame = frames[peak(column, "total")];
    let y = top + height;
    for (const key of ["load", "store", "other"]) {
      const size = scaled(frame[key]);
      paths[key] += box(x, (y -= size), width, size);
    }
    paths.waste += box(x, base - scaled(frame.waste), width, scaled(frame.waste));
    lanes.forEach(([key, counter], row) => {
      if (frames[peak(column, counter)][counter] === 0) return;
      const size = Math.max(2, ((lane - 3) * frames[peak(column, key)][key]) / tops[key]);
      paths[key] += box(x, base + (row + 1) * lane - size + 2, width, size);
    });
  }
  const bottom = base + lanes.length * lane + 4;
  const label = (x, y, anchor, words) => shape("text", { x, y, "text-anchor": anchor }, words);
  const level = (part) => [
    shape("path", { class: "grid", d: `M${MARGIN} ${top + height * (1 - part)}h${plotWidth}` }),
    label(MARGIN - 8, top + height * (1 - part) + 4, "end", bytes(tops.total * part)),
  ];
  chart.replaceChildren(
    shape(
      "svg",
      { width: "100%", height: bottom + 16, "aria-hidden": true },
      [0, 0.5, 1].flatMap(level),
      Object.entries(paths).map(([key, d]) => shape("path", { class: `bars ${key}`, d })),
      most("waste") > 0 && label(MARGIN - 8, base - 2, "end", "avoidable"),
      lanes.map(([, , name], row) => label(MARGIN - 8, base + (row + 1) * lane + 2, "end", name)),
      label(MARGIN, bottom + 14, "start", `frame ${count(data.first)}`),
      label(MARGIN + plotWidth, bottom + 14, "end", `frame ${count(data.first + frames.length - 1)}`),
      shape("rect", { id: "cursor", class: "cursor", y: 1, height: bottom, rx: 2 }),
    ),
  );
}

function passCard(pass, position, picture) {
  const traffic = (attachment, bit) =>
    [
      ["load", attachment.loaded, pass.wastedLoads, pass.splitLoads],
      ["store", attachment.stored, pass.wastedStores, pass.splitStores],
    ]
      .filter(([, happens]) => happens)
      .map(([kind, , unread, split]) => {
        const waste = (unread >>> bit) & 1 ? "unread " : (split >>> bit) & 1 ? "split " : "";
        return element("span", { class: `badge ${waste ? "waste" : kind}` }, `${waste}${kind} ${bytes(attachment.bytes)}`);
      });
  const row = (attachment, bit) => {
    const badges = traffic(attachment, bit);
    const format = element("span", { class: "muted more" }, attachment.format.replace(/^GL_/, ""));
    const moved = badges.length ? badges : element("span", { class: "muted" }, "stays on chip");
    return element("div", { class: "attachment" }, `${attachment.name} `, format, element("div", {}, moved));
  };
  const samples = pass.samples > 1 ? `, ${pass.samples} samples` : "";
  const sources = pass.edges.filter((edge) => edge.kind === "other").map((edge) => edge.from + 1);
  return element(
    "li",
    { class: "pass", id: `pass-${position + 1}`, tabindex: -1 },
    element("b", {}, `${position + 1}. ${pass.name}`),
    element("div", { class: "muted" }, `${pass.size.join("×")}${samples}, ${counted(pass.draws, "draw")}`),
    element("div", { class: "muted more" }, `ended by ${pass.ended_by}`),
    sources.length > 0 && element("div", { class: "muted" }, `reads pass ${sources.join(", ")}`),
    picture && element("img", { src: picture, alt: `What pass ${position + 1} drew` }),
    pass.attachments.map(row),
    element("div", { class: "links" }, [...pass.findings].map(findingLink)),
  );
}

// Gives each pass its edges: from the passes whose results it reads, or loads to go on drawing.
function connect(passes) {
  const writers = new Map();
  passes.forEach((pass, position) => {
    const loads = pass.attachments.filter((attachment) => attachment.loaded).map((attachment) => attachment.resource);
    const from = (resources, kind) =>
      [...new Set(resources.filter((one) => writers.has(one)).map((one) => writers.get(one)))].map((at) => ({ from: at, kind }));
    pass.edges = [...from(pass.reads, "other"), ...from(loads, "load")];
    pass.attachments.forEach((attachment) => writers.set(attachment.resource, position));
  });
}

function drawGraph(frame, passes) {
  const [card, gap] = [212, 14];
  // Many passes are set in rows, with no arrows, so that all can be seen at once.
  const isCompact = passes.length > 6;
  const edges = isCompact ? [] : passes.flatMap((pass, to) => pass.edges.map((edge) => ({ ...edge, to })));
  const rise = (edge) => Math.min(14 + 9 * (edge.to - edge.from), 64);
  const height = edges.reduce((most, edge) => Math.max(most, rise(edge)), 0);
  const arrow = (edge) => {
    const shift = edge.kind === "load" ? 20 : 0;
    const [start, end] = [edge.from * (card + gap) + card * 0.7 - shift, edge.to * (card + gap) + card * 0.3 + shift];
    const y = height - rise(edge) + 2;
    const line = `M${start} ${height}V${y + 8}q0-8 8-8H${end - 8}q8 0 8 8V${height - 6}`;
    return [
      shape("path", { class: `edge ${edge.kind}`, d: line }),
      shape("path", { class: `bars ${edge.kind}`, d: `M${end} ${height}l-4-8h8z` }),
    ];
  };
  const example = data.examples[frame.example];
  const notes = [
    edges.some((edge) => edge.kind === "other") && "A solid arrow is a result that is read.",
    edges.some((edge) => edge.kind === "load") && "A dashed arrow is a result that is loaded again.",
    example?.pictures.some(Boolean) && `The pictures are of frame ${count(example.frame)}.`,
    frame.passes > passes.length && `Only ${passes.length} of the passes are shown.`,
    passes.length === 0 && "This frame has no pass.",
  ];
  byId("graph").replaceChildren(
    shape("svg", { width: isCompact ? 0 : passes.length * (card + gap) - Math.min(passes.length, 1) * gap, height, "aria-hidden": true }, edges.flatMap(arrow)),
    element("ol", { class: isCompact ? "passes compact" : "passes" }, passes.map((pass, at) => passCard(pass, at, example?.pictures[at]))),
    element("p", { class: "muted" }, notes.filter(Boolean).join(" ")),
  );
}

function drawEvents(frame, passes, events) {
  const card = byId("events");
  if (events.length === 0) return card.replaceChildren(element("p", { class: "muted" }, "None."));
  const width = innerWidthOf(card) - MARGIN;
  const calls = events.reduce((most, event) => Math.max(most, event.call), frame.calls) + 1;
  const x = (call) => MARGIN + (width * Math.min(call, calls)) / calls;
  const mark = (kind, row, first, last, words) =>
    shape(
      "rect",
      { class: `bars ${kind}`, x: x(first), y: row * 18, width: Math.max(x(last + 1) - x(first) - 1, 3), height: 13, rx: 2 },
      shape("title", {}, words),
    );
  const describe = ({ isGhost, call, command, amount }) => {
    const wait = amount > 0 ? `waited ${milliseconds(amount)} at recording` : "may wait for the GPU";
    const ghost = amount > 0 ? `ghost, copying ${bytes(amount)}` : "ghost";
    return `call ${count(frame.firstCall + call)}, ${command}: ${isGhost ? ghost : wait}`;
  };
  const kind = (event) => (event.isGhost ? "ghost" : "wait");
  const unshown = frame.stalls + frame.ghost - events.length;
  card.replaceChildren(
    shape(
      "svg",
      { width: "100%", height: 70, "aria-hidden": true },
      ["passes", "waits", "ghosts"].flatMap((name, row) => [
        shape("text", { x: MARGIN - 8, y: row * 18 + 11, "text-anchor": "end" }, name),
        shape("path", { class: "grid", d: `M${MARGIN} ${row * 18 + 6.5}h${width}` }),
      ]),
      passes.map((pass) => mark("store", 0, pass.first, pass.last, pass.name)),
      events.map((event) => mark(kind(event), 1 + event.isGhost, event.call, event.call, describe(event))),
      shape("text", { x: MARGIN, y: 66 }, `call ${count(frame.firstCall)}`),
      shape("text", { x: MARGIN + width, y: 66, "text-anchor": "end" }, `call ${count(frame.firstCall + calls - 1)}`),
    ),
    element(
      "ul",
      { tabindex: 0 },
      events.map((event) => element("li", {}, element("span", { class: `swatch ${kind(event)}` }), describe(event))),
      unshown > 0 && element("li", { class: "muted" }, `and ${count(unshown)} more`),
    ),
  );
}

const passesOf = (frame) =>
  (data.details[frame?.detail]?.[0] ?? []).map(([at, first, last, draws, wastedLoads, wastedStores]) => ({
    ...data.shapes[at], first, last, draws, wastedLoads, wastedStores, splitLoads: 0, splitStores: 0, findings: new Set(),
  }));

function select(position) {
  selected = Math.max(0, Math.min(frames.length - 1, Math.round(position) || 0));
  const [frame, number] = [frames[selected], data.first + selected];
  const sums = [
    `${bytes(frame.total)}, of which ${bytes(frame.waste)} avoidable`,
    counted(frame.passes, "pass", "passes"),
    counted(frame.draws, "draw"),
    counted(frame.stalls, "wait") + (frame.wait > 0 ? ` (${milliseconds(frame.wait)})` : ""),
    counted(frame.ghost, "ghost"),
  ].join(" · ");
  const width = Math.max(plotWidth / frames.length, 4);
  fill(byId("cursor"), { x: MARGIN + (plotWidth * (selected + 0.5)) / frames.length - width / 2, width }, []);
  fill(chart, { "aria-valuenow": number, "aria-valuetext": `frame ${number}: ${sums}` }, []);
  byId("sums").textContent = sums;
  input.value = number;
  if (frame.detail === null) {
    const words = `The page has no room for this frame. Report on it with --frames ${number}.`;
    return ["graph", "events"].forEach((id) => byId(id).replaceChildren(element("p", { class: "muted" }, words)));
  }
  const [passes, packedEvents] = [passesOf(frame), data.details[frame.detail][1]];
  connect(passes);
  attachFindings(number, passes);
  drawGraph(frame, passes);
  drawEvents(frame, passes, packedEvents.map(([isGhost, call, command, amount]) => ({ isGhost, call, command, amount })));
}

function point(event) {
  if (event.buttons !== 1) return;
  const part = (event.clientX - chart.firstChild.getBoundingClientRect().left - MARGIN) / plotWidth;
  select(peak(Math.max(0, Math.min(columnCount() - 1, Math.floor(part * columnCount()))), "total"));
}

function follow(hash) {
  reveal(hash);
  const [, number, pass] = /^#frame-(\d+)(?:-(pass-\d+))?$/.exec(hash) ?? [];
  if (number === undefined) return;
  select(number - data.first);
  chart.focus({ preventScroll: true });
  byId("frames").scrollIntoView();
  if (pass) byId(pass)?.focus();
}

chart.addEventListener("pointerdown", point);
chart.addEventListener("pointermove", point);
chart.addEventListener("keydown", (event) => {
  const page = Math.max(10, Math.round(frames.length / 20));
  const steps = {
    ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1,
    PageDown: -page, PageUp: page, Home: -frames.length, End: frames.length,
  };
  if (!(event.key in steps) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  select(selected + steps[event.key]);
});
input.addEventListener("change", () => select(input.value - data.first));
document.addEventListener("click", (event) => follow(event.target.closest("a")?.hash ?? ""));
addEventListener("hashchange", () => follow(location.hash));
addEventListener("resize", () => {
  drawChart();
  select(selected);
});

const last = data.first + frames.length - 1;
fill(chart, { "aria-valuemin": data.first, "aria-valuemax": last }, []);
fill(input, { min: data.first, max: last }, []);
drawChart();
showPassesInFindings();
select((data.examples[0]?.frame ?? data.first) - data.first);
follow(location.hash);
