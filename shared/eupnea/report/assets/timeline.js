// One uPlot chart for each row of the timeline, all with the same view and cursor.
(() => {
  const { duration_s: duration, clock_s: clockStart, rows } = JSON.parse(document.getElementById("data").textContent);
  const host = document.getElementById("charts");
  document.getElementById("print").addEventListener("click", () => print());
  document.documentElement.classList.add("live");
  if (!host) return;

  const NARROWEST_S = Math.min(20, duration);
  const TICK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200];
  const HEIGHTS = { first: 170, hours: 50, trace: 96, bars: 96, lane: 36, axis: 24 };
  const REACH_PX = 8;
  const font = `12px ${getComputedStyle(host).fontFamily}`;
  const plots = [];
  let view = [0, duration];

  function clock(t, withSeconds) {
    const whole = Math.floor(t + (clockStart ?? 0));
    const two = (n) => String(Math.floor(n)).padStart(2, "0");
    const hours = clockStart === null ? `+${Math.floor(whole / 3600)}` : two((whole / 3600) % 24);
    return `${hours}:${two((whole / 60) % 60)}${withSeconds ? `:${two(whole % 60)}` : ""}`;
  }

  function describeView(cursor) {
    const fine = view[1] - view[0] < 900;
    const at = cursor == null ? "" : `, cursor at ${clock(cursor, true)}`;
    document.getElementById("view").value = `${clock(view[0], fine)} to ${clock(view[1], fine)}${at}.`;
  }

  function show(from, to) {
    const length = Math.min(duration, Math.max(NARROWEST_S, to - from));
    const start = Math.max(0, Math.min(duration - length, (from + to - length) / 2));
    view = [start, start + length];
    for (const plot of plots) plot.setScale("x", { min: view[0], max: view[1] });
    const whole = length >= duration;
    const spent = { earlier: start <= 0, later: view[1] >= duration, in: length <= NARROWEST_S, out: whole, all: whole };
    for (const button of document.querySelectorAll("[data-move]")) button.disabled = spent[button.dataset.move];
    describeView();
  }

  function zoom(factor, around = (view[0] + view[1]) / 2) {
    show(around - (around - view[0]) * factor, around + (view[1] - around) * factor);
  }

  function showEvent(from, to) {
    // Enough on each side to see what led up to it: oxygen falls half a minute after the breath stops.
    const margin = to - from >= 1800 ? 0 : to - from < 8 ? 30 : 120;
    show(from - margin, to + margin);
  }

  function markNear(row, t, reach) {
    let best = null;
    for (const mark of row.marks) {
      const distance = Math.max(mark[0] - t, t - mark[1], 0);
      if (distance <= reach) [best, reach] = [mark, distance];
    }
    return best;
  }

  function readOut(row, t, reach) {
    const covers = ([from, to]) => from <= t && t < to;
    const reason = row.left_out.find(covers)?.[2];
    if (row.gaps_s.some(covers)) return reason ?? (row.shape === "lane" ? "unknown" : "no signal");
    const value = row.values[Math.floor(t / row.step_s)];
    const mark = markNear(row, t, value == null ? reach : 0);
    return [value == null ? null : `${value} ${row.unit}`, mark?.[2], reason].filter(Boolean).join(", ");
  }

  function listen(plot, row) {
    const timeAt = (event) => plot.posToVal(event.clientX - plot.over.getBoundingClientRect().left, "x");
    let press = null;
    plot.over.addEventListener("pointerdown", (event) => (press = { x: event.clientX, view, moved: false }));
    plot.over.addEventListener("pointercancel", () => (press = null));
    plot.over.addEventListener("pointermove", (event) => {
      if (!press || Math.abs(event.clientX - press.x) <= 4) return;
      press.moved = true;
      if (event.pointerType !== "touch") return;
      // A finger slides a zoomed view along, and moves the cursor over the whole night.
      const shift = ((press.x - event.clientX) * (view[1] - view[0])) / plot.over.clientWidth;
      if (view[1] - view[0] < duration) show(press.view[0] + shift, press.view[1] + shift);
      else for (const each of plots) each.setCursor({ left: plot.valToPos(timeAt(event), "x"), top: 1 });
    });
    plot.over.addEventListener("pointerup", (event) => {
      const mark = press && !press.moved && markNear(row, timeAt(event), reachOf(plot));
      press = null;
      if (mark) showEvent(mark[0], mark[1]);
    });
    plot.over.addEventListener("dblclick", () => show(0, duration));
    plot.over.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page; a pinch arrives with ctrl
      event.preventDefault();
      zoom(Math.exp(Math.max(-50, Math.min(50, event.deltaY)) / 150), timeAt(event));
    }, { passive: false });
  }

  function reachOf(plot) {
    return (REACH_PX * (view[1] - view[0])) / plot.over.clientWidth;
  }

  function addRow(row) {
    const element = host.appendChild(document.createElement("div"));
    element.className = `row ${row.shape} ${row.key}`;
    element.innerHTML = '<div class="title"><b></b><output aria-live="off"></output></div><div></div>';
    const [holder, output] = [element.lastChild, element.querySelector("output")];
    const isAxis = row.shape === "axis";
    const resting = row.ticks.length ? row.unit : "";
    element.querySelector("b").textContent = row.title;
    output.value = resting;
    holder.setAttribute("role", "img");
    holder.setAttribute("aria-label", isAxis ? "Time" : `${row.title} through the night`);
    const colour = (name) => () => colourOf(element, name);
    const axis = { font, stroke: colour("soft"), grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
    const line = row.shape === "trace" ? row.values : [null, null];
    const plot = new uPlot({
      width: holder.clientWidth,
      height: row === rows[0] && row.ticks.length ? HEIGHTS.first : (HEIGHTS[row.key] ?? HEIGHTS[row.shape]),
      padding: isAxis ? [1, 16, 0, 0] : row.ticks.length ? [9, 16, 9, 0] : [7, 16, 7, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: "night", setSeries: false },
        drag: { x: true, y: false, setScale: false, dist: 5 },
        bind: { dblclick: () => null },
      },
      scales: { x: { time: false, min: 0, max: duration }, y: { range: () => row.scale } },
      series: [{}, { stroke: colour("line"), width: 1.1, points: { show: false } }],
      axes: [
        {
          ...axis,
          size: isAxis ? 22 : 0,
          gap: 3,
          space: 72,
          incrs: TICK_STEPS_S,
          splits: (_plot, _axis, min, max, step) => {
            const first = Math.ceil((min + (clockStart ?? 0)) / step) * step - (clockStart ?? 0);
            return Array.from({ length: Math.floor((max - first) / step) + 1 }, (_, i) => first + i * step);
          },
          values: (_plot, splits, _axis, _space, step) => splits.map((t) => (isAxis ? clock(t, step < 60) : "")),
        },
        { ...axis, size: 34, gap: 5, space: 1, splits: () => row.ticks },
      ],
      hooks: {
        drawAxes: [(self) => isAxis || paintRow(self, row)],
        setSelect: [(self) => {
          const { left, width } = self.select;
          if (!width) return;
          const chosen = [self.posToVal(left, "x"), self.posToVal(left + width, "x")];
          for (const each of plots) each.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
          show(...chosen);
        }],
        setCursor: [(self) => {
          const t = self.cursor.left >= 0 ? self.posToVal(self.cursor.left, "x") : null;
          output.value = t === null ? resting : readOut(row, t, reachOf(self) / 2);
          self.over.style.cursor = t !== null && markNear(row, t, reachOf(self)) ? "zoom-in" : "";
          describeView(t);
        }],
      },
    }, [line.map((_, second) => second), line], holder);
    listen(plot, row);
    new ResizeObserver(() => {
      if (holder.clientWidth) plot.setSize({ width: holder.clientWidth, height: plot.height });
    }).observe(holder);
    plots.push(plot);
  }

  const timeAxis = { key: "time", shape: "axis", title: "", ticks: [], scale: [0, 1], marks: [], gaps_s: [], left_out: [], values: [] };
  for (const row of rows.length > 3 ? [timeAxis, ...rows, timeAxis] : [...rows, timeAxis]) addRow(row);
  show(0, duration);

  const slide = (share) => show(...view.map((t) => t + share * (view[1] - view[0])));
  const moves = { earlier: () => slide(-0.5), later: () => slide(0.5), in: () => zoom(0.4), out: () => zoom(2.5), all: () => show(0, duration) };
  for (const button of document.querySelectorAll("[data-move]")) button.addEventListener("click", moves[button.dataset.move]);
  for (const link of document.querySelectorAll("[data-from]")) {
    link.addEventListener("click", () => showEvent(Number(link.dataset.from), Number(link.dataset.to)));
  }
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plots.forEach((plot) => plot.redraw(false, true)));
})();
