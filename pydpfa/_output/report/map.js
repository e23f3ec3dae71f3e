// The capacity map. It is one canvas, drawn in a few batched paths, so that it stays quick.
{
  const section = document.getElementById("map");
  const part = (selector) => section.querySelector(selector);
  const data = JSON.parse(part("script").textContent);
  const [canvas, panel, chooser, sought] = ["canvas", "aside", "select", "input"].map(part);
  const pen = canvas.getContext("2d");
  const buses = data.bus.map((_, row) => row);
  const rowOfBus = new Map(data.bus.map((bus, row) => [bus, row]));
  const rowOfBranch = new Map(data.branch.map((branch, row) => [branch, row]));

  const SCALE = ["#fde725", "#7ad151", "#22a884", "#2a788e", "#414487", "#440154"];
  const NOTHING = "#d55e00", UNKNOWN = "#c9ced4", LIMIT = "#e0007a", OUTAGE = "#222222";
  const MARGIN = 24, REACH = 12, MOST_NUMBERS = 150;

  // A point of the data is drawn at point · scale + (x, y), in CSS pixels.
  const view = { scale: 1, x: 0, y: 0, whole: 1, width: 0, height: 0 };
  let classes = [], selected = null, pending = false;

  const figure = (value, digits = 2) =>
    Number(value).toLocaleString("en", { maximumFractionDigits: digits });
  const mw = (value) => (value === null ? "none found" : `${figure(value, value < 10 ? 3 : 1)} MW`);

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  function radius() {
    const atWhole = Math.max(1.6, Math.min(9, 110 / Math.sqrt(buses.length)));
    return Math.min(9, atWhole * Math.sqrt(view.scale / view.whole));
  }

  function spot(row) {
    const slot = data.slot[row], away = slot && 1.6 * radius() * Math.sqrt(slot + 0.6);
    return [
      data.x[row] * view.scale + view.x + away * Math.cos(2.4 * slot),
      data.y[row] * view.scale + view.y + away * Math.sin(2.4 * slot),
    ];
  }

  function classify() {
    const { values, breaks } = data.figures[chooser.selectedIndex];
    const steps = [0, ...breaks].map((low, k) => ({
      colour: SCALE[Math.round((k * (SCALE.length - 1)) / Math.max(breaks.length, 1))],
      label: k < breaks.length ? `${figure(low, 4)} to ${figure(breaks[k], 4)}` : `${figure(low, 4)} MW or more`,
      rows: [],
    }));
    const unknown = { colour: UNKNOWN, label: "no figure", rows: [] };
    const nothing = { colour: NOTHING, label: "nothing", rows: [] };
    values.forEach((value, row) => {
      const step = steps[breaks.filter((low) => Number(value) >= low).length];
      (value === null ? unknown : value === 0 ? nothing : step).rows.push(row);
    });
    classes = [unknown, nothing, ...steps].filter(({ rows }) => rows.length);

    const entry = (label, style, kind = "") => {
      const swatch = Object.assign(element("i"), { className: kind });
      Object.assign(swatch.style, style);
      return element("li", swatch, label);
    };
    part(".legend").replaceChildren(
      ...classes.map(({ colour, label }) => entry(label, { background: colour })),
      data.cutOff.some(Boolean) ? entry("radial: one contingency cuts it off", {}, "radial") : "",
      entry("limiting element", { color: LIMIT }, "line"),
      entry("contingency", { color: OUTAGE, borderTopStyle: "dashed" }, "line"),
      data.geographic ? "" : element("li", "Laid out automatically: positions are not geographic."),
    );
  }

  function strokeBranches(spots, rows, colour, width) {
    pen.beginPath();
    for (const row of rows) {
      const [x0, y0] = spots[data.from[row]], [x1, y1] = spots[data.to[row]];
      const beside = Math.max(x0, x1) < 0 || Math.min(x0, x1) > view.width;
      if (beside || Math.max(y0, y1) < 0 || Math.min(y0, y1) > view.height) continue;
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.stroke();
  }

  function ring([x, y], size, colour) {
    pen.beginPath();
    pen.arc(x, y, size, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 2.5 });
    pen.stroke();
  }

  // Mark the element that a label names, such as "rating of branch 7 (4-5)" or "vmin of bus 4".
  function mark(spots, kind, number, colour) {
    if (kind === "generator") [kind, number] = ["bus", data.generatorBus[number]];
    const row = { bus: rowOfBus, branch: rowOfBranch }[kind]?.get(number);
    if (row === undefined) return;
    if (kind === "bus") ring(spots[row], radius() + 7, colour);
    else strokeBranches(spots, [row], colour, 4);
  }

  function draw() {
    pending = false;
    const spots = buses.map(spot), size = radius();
    const inSight = (row) => {
      const [x, y] = spots[row];
      return x > -size && y > -size && x < view.width + size && y < view.height + size;
    };
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, view.width, view.height);
    strokeBranches(spots, data.branch.keys(), "#b9bfc6", 0.8);
    for (const { colour, rows } of classes) {
      pen.fillStyle = colour;
      for (const row of rows.filter(inSight)) {
        const [x, y] = spots[row];
        // Squares are far quicker than discs, and look the same while they are small.
        if (size < 3) {
          pen.fillRect(x - size, y - size, 2 * size, 2 * size);
        } else {
          pen.beginPath();
          pen.arc(x, y, size, 0, 2 * Math.PI);
          pen.fill();
        }
      }
    }
    const shown = buses.filter(inSight), hole = 0.45 * size;
    pen.fillStyle = "#fff";
    for (const row of shown.filter((row) => data.cutOff[row])) {
      pen.fillRect(spots[row][0] - hole, spots[row][1] - hole, 2 * hole, 2 * hole);
    }
    if (shown.length <= MOST_NUMBERS) {
      Object.assign(pen, { fillStyle: "#222", font: "11px system-ui, sans-serif" });
      for (const row of shown) pen.fillText(data.bus[row], spots[row][0] + size + 2, spots[row][1] - 3);
    }
    if (selected === null) return;
    const [kind, number, outageKind, outageNumber] = data.limits[data.bus[selected]]?.[0].slice(-4) ?? [];
    mark(spots, kind, number, LIMIT);
    pen.setLineDash([6, 4]);
    mark(spots, outageKind, outageNumber, OUTAGE);
    pen.setLineDash([]);
    ring(spots[selected], size + 3, "#000");
  }

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function showWhole() {
    const [wide, high] = [data.x, data.y].map((along) => along.reduce((a, b) => Math.max(a, b), 1));
    view.whole = Math.min((view.width - 2 * MARGIN) / wide, (view.height - 2 * MARGIN) / high);
    view.scale = view.whole;
    view.x = (view.width - wide * view.scale) / 2;
    view.y = (view.height - high * view.scale) / 2;
    redraw();
  }

  function pan(x, y) {
    view.x += x;
    view.y += y;
    redraw();
  }

  function zoom(times, x = view.width / 2, y = view.height / 2) {
    const scale = Math.min(Math.max(view.scale * times, view.whole / 2), view.whole * 2000);
    const growth = scale / view.scale - 1;
    view.scale = scale;
    pan((view.x - x) * growth, (view.y - y) * growth);
  }

  function limitList(title, rows) {
    if (!rows) return [];
    const items = rows.map(([size, limit, outage, factor, before, after, bound, unit]) => {
      const digits = unit === "p.u." ? 4 : 1;
      const lines = [outage ? `after losing ${outage}` : "in the intact network"];
      if (bound !== null) {
        const change = after === null ? "" : ` → ${figure(after, digits)}`;
        lines.push(`${figure(before, digits)}${change} ${unit}; the limit is ${figure(bound, digits)}`);
      }
      if (factor !== null) lines.push(`distribution factor ${figure(100 * factor, 1)}%`);
      const head = size === null ? "" : element("b", `${mw(size)}: `);
      return element("li", head, limit, ...lines.map((line) => element("small", line)));
    });
    return [element("h3", title), element("ol", ...items)];
  }

  function select(row) {
    selected = row;
    const bus = data.bus[row], status = data.status[row];
    const facts = data.figures.map(({ label, values }) => [label, mw(values[row])]);
    if (data.fits) facts.push([`${mw(data.size)} fits`, data.fits[row] ? "yes" : "no"]);
    const studied = status === "optimal" || status === "unbounded";
    panel.replaceChildren(
      element("h3", `Bus ${bus} ${data.name[row]}`, data.kv[row] ? `, ${figure(data.kv[row])} kV` : ""),
      studied
        ? element("dl", ...facts.flatMap(([name, value]) => [element("dt", name), element("dd", value)]))
        : element("p", status === null ? "It was not studied." : `It has no figure: ${status}.`),
      data.cutOff[row] ? element("p", `It is radial: it is cut off by the loss of ${data.cutOff[row]}.`) : "",
      ...limitList("What limits it", data.limits[bus]),
      ...limitList(`What ${mw(data.size)} overloads`, data.overloads[bus]),
      ...limitList("The worst that the cut-offs waive", data.waived[bus]),
    );
    redraw();
  }

  // The bus of that number, then those whose names hold the text. Asking again gives the next.
  function find() {
    const text = sought.value.trim().toLowerCase();
    if (!text) return;
    const numbered = rowOfBus.get(Number(text));
    const named = buses.filter((row) => row !== numbered && data.name[row].toLowerCase().includes(text));
    const found = numbered === undefined ? named : [numbered, ...named];
    const place = (found.indexOf(selected) + 1) % found.length;
    part("output").value = found.length ? `${place + 1} of ${found.length}` : "no such bus";
    if (!found.length) return;
    view.scale = Math.max(view.scale, view.whole * Math.sqrt(buses.length / 100));
    const [x, y] = spot(found[place]);
    pan(view.width / 2 - x, view.height / 2 - y);
    select(found[place]);
  }

  function nearest(x, y) {
    let best = null, least = REACH;
    for (const row of buses) {
      const at = spot(row), distance = Math.hypot(at[0] - x, at[1] - y);
      if (distance < least) [best, least] = [row, distance];
    }
    return best;
  }

  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, y: event.clientY, way: 0 };
  });
  canvas.addEventListener("pointermove", ({ clientX: x, clientY: y }) => {
    if (!drag) return;
    pan(x - drag.x, y - drag.y);
    drag = { x, y, way: drag.way + Math.hypot(x - drag.x, y - drag.y) };
  });
  canvas.addEventListener("pointerup", (event) => {
    const row = drag?.way < 4 ? nearest(event.offsetX, event.offsetY) : null;
    if (row !== null) select(row);
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY / (event.deltaMode ? 12 : 400)), event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    const move = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    const times = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || !(move || times)) return;
    event.preventDefault();
    if (move) pan(60 * move[0], 60 * move[1]);
    else zoom(times);
  });
  for (const button of section.querySelectorAll("[data-zoom]")) {
    const times = Number(button.dataset.zoom);
    button.addEventListener("click", () => (times ? zoom(times) : showWhole()));
  }
  part("form").addEventListener("submit", (event) => {
    event.preventDefault();
    find();
  });
  chooser.append(...data.figures.map(({ label }) => new Option(label)));
  chooser.selectedIndex = data.opening;
  const opened = data.figures[data.opening].label.toLowerCase();
  if (data.opening) panel.prepend(element("p", `Capacity is much the same at most buses, so the colours show it ${opened}.`));
  chooser.addEventListener("change", () => {
    classify();
    redraw();
  });

  function resize() {
    if (view.width === canvas.clientWidth && view.height === canvas.clientHeight) return;
    Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
    canvas.width = Math.round(view.width * devicePixelRatio);
    canvas.height = Math.round(view.height * devicePixelRatio);
    showWhole();
  }
  classify();
  resize();
  new ResizeObserver(resize).observe(canvas);

  const studied = buses.filter((row) => data.status[row] !== null);
  if (studied.length === 1) select(studied[0]);
}
