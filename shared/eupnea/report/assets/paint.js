// What uPlot does not draw by itself: gaps, what was left out, marks and the guide line. Sizes are in canvas pixels.
"use strict";

function colourOf(element, name) {
  return getComputedStyle(element).getPropertyValue(`--${name}`).trim();
}

function paintRow(plot, row) {
  const { ctx, bbox } = plot;
  const { min, max } = plot.scales.x;
  const ratio = uPlot.pxRatio;
  const colour = (name) => colourOf(plot.root, name);
  const bottom = bbox.top + bbox.height;
  const extent = (from, to) => {
    const left = plot.valToPos(Math.max(from, min), "x", true);
    return [left, Math.max(ratio, plot.valToPos(Math.min(to, max), "x", true) - left)];
  };
  const clipTo = (boxes) => {
    ctx.beginPath();
    for (const [left, width] of boxes) ctx.rect(left, bbox.top, width, bbox.height);
    ctx.clip();
  };
  const stroke = (name, draw) => {
    ctx.strokeStyle = colour(name);
    ctx.lineWidth = ratio;
    ctx.beginPath();
    draw();
    ctx.stroke();
  };
  const rule = (y) => {
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
  };

  ctx.save();
  stroke("rule", () => rule(bottom));
  clipTo([[bbox.left, bbox.width]]);

  ctx.font = `${12 * ratio}px ${getComputedStyle(plot.root.parentNode).fontFamily}`;
  ctx.textAlign = "center";
  ctx.textBaseline = "bottom";

  const leftOut = row.left_out.filter(([from, to]) => to > min && from < max);
  ctx.fillStyle = colour("left-out");
  for (const [from, to] of leftOut) {
    const [left, width] = extent(from, to);
    ctx.fillRect(left, bbox.top, width, bbox.height);
  }

  const markColour = colour("mark");
  for (const [from, to, , height, tone, label] of row.marks) {
    if (to < min || from > max) continue;
    const [left, width] = extent(from, to);
    const top = row.shape === "trace" ? bbox.top : plot.valToPos(height, "y", true);
    ctx.fillStyle = tone ? colour(tone) : markColour;
    ctx.fillRect(left, top, label ? Math.max(ratio, width - 2 * ratio) : width, bottom - top);
    if (!label) continue;
    const fitting = [label, label.replace(/ ?(mod|sev|[a-z]{4})[a-z]*/, "$1")].find((text) => ctx.measureText(text).width < width - 4 * ratio);
    ctx.fillStyle = colour("ink");
    if (fitting) ctx.fillText(fitting, left + width / 2, top - ratio);
  }

  if (row.guide !== null) {
    ctx.setLineDash([4 * ratio, 4 * ratio]);
    stroke("soft", () => rule(plot.valToPos(row.guide, "y", true)));
    ctx.setLineDash([]);
  }

  ctx.save();
  clipTo(row.gaps_s.filter(([from, to]) => to > min && from < max).map(([from, to]) => extent(from, to)));
  stroke("hatch", () => {
    for (let x = bbox.left - bbox.height; x < bbox.left + bbox.width; x += 7 * ratio) {
      ctx.moveTo(x, bottom);
      ctx.lineTo(x + bbox.height, bbox.top);
    }
  });
  ctx.restore();

  ctx.fillStyle = colour("ink");
  for (const [from, to, text, , , label] of leftOut) {
    const [left, width] = extent(from, to);
    const fitting = [text, label].find((each) => ctx.measureText(each).width < width - 4 * ratio);
    if (fitting) ctx.fillText(fitting, left + width / 2, bottom - 4 * ratio);
  }
  ctx.restore();
}
