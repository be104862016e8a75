// Charts as SVG. Text only ever goes in as text nodes, so an id or a name cannot become markup.

const SVG = "http://www.w3.org/2000/svg";

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) => fill(document.createElementNS(SVG, tag), attributes, children);
export const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

function roundStep(span, most) {
  const power = 10 ** Math.floor(Math.log10(span / most));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= most);
}

// Empty a box, and give it axes from 0 to `width` and from 0 to `height`, in the data's own units.
function frame(box, width, height, { top = 0.5, yText } = {}) {
  const [left, right, bottom] = [(yText ? 2.6 : 0.8) * rem(), box.clientWidth - rem(), box.clientHeight - 1.3 * rem()];
  const root = svg("svg", { width: box.clientWidth, height: box.clientHeight });
  box.replaceChildren(root);
  const x = (value) => left + (value / width) * (right - left);
  const y = (value) => bottom - (value / height) * (bottom - top * rem());
  for (let value = 0; value <= (yText ? height : 0); value += roundStep(height, 4)) {
    root.append(svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }));
    if (yText) root.append(svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, yText(value)));
  }
  const tick = (value, text) => root.append(svg("text", { x: x(value), y: bottom + rem(), "text-anchor": "middle" }, text));
  return { root, x, y, tick };
}

export function drawIons(box, { ions, start, step }, colourOf) {
  const points = ions[0]?.shares.length ?? 40;
  const highest = Math.max(0.1, ...ions.flatMap((ion) => ion.shares));
  const { root, x, y, tick } = frame(box, points - 1, highest * 1.05, { yText: percent });
  for (let point = points - 3; point > 0; point -= 7) tick(point, new Date((start + point * step) * 1000).toLocaleTimeString([], { hour12: false }));
  for (const { name, shares } of ions) {
    // A step with no particles is a gap. The zero-length stroke makes a lone point show as a dot.
    const moves = shares.map((share, point) => share === null ? "" : `${(shares[point - 1] ?? null) === null ? "M" : "L"}${x(point)},${y(share)}h0`);
    root.append(svg("path", { class: "series", stroke: colourOf(name), d: moves.join("") }));
  }
}

export function drawResiduals(box, residuals) {
  const [bins, decades, lowest] = [24, 4, -4];
  const counts = new Array(bins).fill(0);
  for (const residual of residuals) {
    counts[Math.min(bins - 1, Math.max(0, Math.floor(((Math.log10(residual) - lowest) / decades) * bins)))] += 1;
  }
  const { root, x, y, tick } = frame(box, bins, Math.max(1, ...counts));
  counts.forEach((count, bin) => root.append(svg("rect", { class: "bar", x: x(bin) + 1, y: y(count), width: Math.max(1, x(1) - x(0) - 2), height: y(0) - y(count) })));
  for (let decade = 1; decade <= decades; decade++) tick((decade * bins) / decades, String(Number((10 ** (lowest + decade)).toPrecision(1))));
}

export function drawSpectrum(box, { peaks, marks, last_mz }) {
  const end = 1.08 * last_mz;
  const tallest = Math.max(...peaks.flatMap(([, measured, fitted]) => [measured, fitted]));
  const { root, x, y, tick } = frame(box, end, tallest, { top: 1.3, yText: percent });
  for (let mz = 0; mz <= end; mz += roundStep(end, 8)) tick(mz, mz ? String(mz) : "m/z");
  for (const [kind, column] of [["measured", 1], ["fitted", 2]]) {
    const strokes = peaks.filter(([mz]) => mz <= end).map((peak) => `M${x(peak[0])},${y(0)}V${y(peak[column])}`);
    root.append(svg("path", { class: kind, d: strokes.join("") }));
  }
  // The tallest peaks are named first. A name that would cover another, or a peak, moves up or is left out.
  const taken = peaks.map(([mz, height]) => ({ x: x(mz), y: y(height), width: 0, height: y(0) - y(height) }));
  const overlap = (a, b) => a.x - 3 < b.x + b.width && b.x - 3 < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  for (const mark of [...marks].sort((a, b) => b.height - a.height)) {
    const text = svg("text", { class: mark.sure ? "sure" : "unsure", x: x(mark.mz), "text-anchor": "middle" }, mark.text);
    root.append(text);
    const lift = [0.35, 1.3, 2.25].find((rems) => {
      text.setAttribute("y", y(mark.height) - rems * rem());
      return text.getBBox().y >= -2 && !taken.some((other) => overlap(text.getBBox(), other));
    });
    if (!lift) text.remove();
    else taken.push(text.getBBox());
    if (lift > 1) root.append(svg("line", { class: "grid", x1: x(mark.mz), x2: x(mark.mz), y1: y(mark.height) - 2, y2: text.getAttribute("y") }));
  }
}
