// @ts-nocheck
// Small line charts, as SVG.

import { $, setText } from "./dom.js";

const MARGIN = { left: 32, right: 6, top: 10, bottom: 20 };
const LETTER_PX = 7.5;
const domains = new WeakMap();

export function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

/** Round values that enclose `low` to `high`, in about `count` steps. */
function roundTicks(low, high, count = 3) {
  const rough = (high - low || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough * 0.8);
  const first = Math.floor(low / step);
  const length = Math.max(2, Math.ceil(high / step) - first + 1);
  return Array.from({ length }, (_, n) => Number(((first + n) * step).toPrecision(6)));
}

/**
 * `series` are `{ points: [[x, y]], className, area }`, where a null y breaks the line.
 * `ticks` are `[x, label]`, and the y axis covers `include` as well as the points. `mark` is an x.
 * `ranges` are `{ from, to, low, high }`, drawn behind the lines. `spans` are `{ from, to, className }`,
 * drawn along the top; the style sheet says which of them also shade the chart.
 */
export function drawChart(figure, { series, domain, ticks, include = [], value = "", mark, empty, ranges = [], spans = [] }) {
  const svg = $("svg", figure);
  const { clientWidth: width, clientHeight: height } = svg;
  const values = series.flatMap(({ points }) => points.map(([, y]) => y)).filter(Number.isFinite);
  for (const { low, high } of ranges) values.push(low, high);
  domains.set(svg, domain);
  setText($("b", figure), value);
  svg.ariaLabel = $("figcaption", figure).textContent;
  if (!values.length && !spans.length) {
    return svg.replaceChildren(shape("text", { x: "50%", y: "50%", "text-anchor": "middle" }, empty));
  }
  const levels = roundTicks(Math.min(...values, ...include), Math.max(...values, ...include));
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const xOf = (x) => MARGIN.left + ((x - domain[0]) / (domain[1] - domain[0])) * (right - MARGIN.left);
  const yOf = (y) => bottom - ((y - levels[0]) / (levels.at(-1) - levels[0])) * (bottom - MARGIN.top);
  const nodes = levels.flatMap((level) => [
    shape("path", { class: "rule", d: `M${MARGIN.left} ${Math.round(yOf(level)) + 0.5}H${right}` }),
    shape("text", { x: MARGIN.left - 6, y: yOf(level) + 4, "text-anchor": "end" }, level),
  ]);
  let taken = -Infinity;
  for (const [x, label] of ticks.filter(([x]) => x >= domain[0] && x <= domain[1])) {
    const half = (String(label).length * LETTER_PX) / 2;
    if (xOf(x) - half < taken) continue;
    taken = xOf(x) + half;
    nodes.push(shape("text", { x: xOf(x), y: height - 5, "text-anchor": "middle" }, label));
  }
  const box = ({ from, to }, top, below) => {
    const [left, end] = [from, to].map((x) => xOf(Math.min(domain[1], Math.max(domain[0], x))).toFixed(1));
    return `M${left} ${top.toFixed(1)}H${end}V${below.toFixed(1)}H${left}Z`;
  };
  if (ranges.length) {
    nodes.push(shape("path", { class: "range", d: ranges.map((range) => box(range, yOf(range.high), yOf(range.low))).join("") }));
  }
  for (const className of new Set(spans.map((span) => span.className))) {
    const path = (top, below) => spans.filter((span) => span.className === className).map((span) => box(span, top, below)).join("");
    nodes.push(shape("path", { class: `shade ${className}`, d: path(MARGIN.top - 4, bottom) }));
    nodes.push(shape("path", { class: `span ${className}`, d: path(1, MARGIN.top - 4) }));
  }
  for (const { points, className, area } of series) {
    for (const run of unbroken(points)) {
      const line = `M${run.map(([x, y]) => `${xOf(x).toFixed(1)} ${yOf(y).toFixed(1)}`).join("L")}h0`;
      if (area) nodes.push(shape("path", { class: `area ${className}`, d: `${line}V${bottom}H${xOf(run[0][0])}Z` }));
      nodes.push(shape("path", { class: `line ${className}`, d: line }));
    }
  }
  if (mark >= domain[0] && mark <= domain[1]) nodes.push(shape("path", { class: "reviewed", d: `M${xOf(mark)} 0V${bottom}` }));
  svg.replaceChildren(...nodes);
}

/** The x of a chart that is under a place on the screen. */
export function xAt(svg, clientX) {
  const [[low, high], { left, width }] = [domains.get(svg), svg.getBoundingClientRect()];
  const share = (clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
  return low + Math.min(1, Math.max(0, share)) * (high - low);
}

function unbroken(points) {
  const runs = [[]];
  for (const point of points) {
    if (Number.isFinite(point[1])) runs.at(-1).push(point);
    else runs.push([]);
  }
  return runs.filter((run) => run.length);
}
