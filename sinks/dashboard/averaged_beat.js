// One lead's averaged beat over its baseline, on a grid, with the marks that the figures rest on.

import { shape } from "./chart.js";

/** @typedef {import("./model.js").Waves} Waves */

const MARGIN = { left: 28, right: 2, top: 14, bottom: 4 };
const LETTERS = { p_onset: "P", qrs_onset: "Q", j_point: "J", st_point: "ST", t_end: "T" };
const LETTER_PX = 7.5;
/** The squares of ECG paper, five of which make a large one. */
const [SQUARE_MS, SQUARE_MV] = [40, 0.1];
const LEAST_SQUARE_PX = 3.5;
const LEAST_LABEL_PX = 16;
/** A smaller beat is not magnified further, since its noise would look like waves. */
const LEAST_HEIGHT_MV = 1;

/** With no ST in any lead, the samples may be raw counts. */
export const hasScale = (/** @type {Waves} */ waves) => waves.st_mv.some(Number.isFinite);

/** Every multiple of `step` from `low` to `high`, as how many steps it is from zero. */
function multiples(/** @type {number} */ low, /** @type {number} */ high, /** @type {number} */ step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => first + n);
}

/** The same for every lead, and wider than usual only where a mark needs it. */
function spanMs(/** @type {Waves} */ { marks_ms: marks }) {
  return [marks.p_onset !== null && marks.p_onset < -260 ? -500 : -300, (marks.t_end ?? 0) > 460 ? 780 : 520];
}

/**
 * @param {SVGSVGElement} svg
 * @param {Waves} waves
 * @param {number} index Of the lead.
 */
export function drawBeat(svg, waves, index) {
  const { samples, baseline } = waves.leads[index];
  if (!samples) {
    return svg.replaceChildren(shape("text", { x: "50%", y: "50%", "text-anchor": "middle" }, "Cannot be read"));
  }
  const [fromMs, toMs] = spanMs(waves);
  const pointsOf = (/** @type {number[]} */ values) =>
    values.map((mv, n) => [waves.start_ms + (1000 * n) / waves.fs, mv]).filter(([ms]) => ms >= fromMs && ms <= toMs);
  const beats = { before: pointsOf(baseline ?? []), now: pointsOf(samples) };
  const values = [...beats.before, ...beats.now].map(([, mv]) => mv);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const spare = Math.max((LEAST_HEIGHT_MV - (most - least)) / 2, 0.05 * (most - least));
  const [low, high] = [least - spare, most + spare];
  const [right, bottom] = [svg.clientWidth - MARGIN.right, svg.clientHeight - MARGIN.bottom];
  const xOf = (/** @type {number} */ ms) => MARGIN.left + ((ms - fromMs) / (toMs - fromMs)) * (right - MARGIN.left);
  const yOf = (/** @type {number} */ mv) => bottom - ((mv - low) / (high - low)) * (bottom - MARGIN.top);
  const rule = (/** @type {number} */ squares, /** @type {string} */ d) =>
    shape("path", { class: squares % 5 ? "square" : "square large", d });

  const nodes = multiples(fromMs, toMs, SQUARE_MS).map((n) =>
    rule(n, `M${xOf(n * SQUARE_MS)} ${MARGIN.top}V${bottom}`),
  );
  if (hasScale(waves)) {
    const squarePx = yOf(0) - yOf(SQUARE_MV);
    const labelEvery = [5, 10, 20].find((squares) => squares * squarePx >= LEAST_LABEL_PX) ?? 50;
    for (const n of multiples(low, high, SQUARE_MV).filter((n) => n % 5 === 0 || squarePx >= LEAST_SQUARE_PX)) {
      const y = yOf(n * SQUARE_MV);
      nodes.push(rule(n, `M${MARGIN.left} ${y}H${right}`));
      if (n % labelEvery) continue;
      nodes.push(shape("text", { x: MARGIN.left - 4, y: y + 4, "text-anchor": "end" }, String(n * SQUARE_MV)));
    }
  }
  let taken = 0;
  for (const [name, letters] of Object.entries(LETTERS)) {
    const ms = waves.marks_ms[name];
    if (ms === null || (name === "st_point" && waves.st_mv[index] === null)) continue;
    const half = (letters.length * LETTER_PX) / 2;
    taken = Math.max(xOf(ms), taken + half) + half;
    nodes.push(shape("path", { class: `mark ${name}`, d: `M${xOf(ms).toFixed(1)} ${MARGIN.top - 2}V${bottom}` }));
    nodes.push(shape("text", { x: taken - half, y: MARGIN.top - 4, "text-anchor": "middle" }, letters));
  }
  for (const [when, points] of Object.entries(beats)) {
    const line = points.map(([ms, mv]) => `${xOf(ms).toFixed(1)} ${yOf(mv).toFixed(1)}`).join("L");
    if (line) nodes.push(shape("path", { class: `line ${when}`, d: `M${line}` }));
  }
  svg.replaceChildren(...nodes);
}
