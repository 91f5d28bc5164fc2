// The trends of ST and of the intervals: the journal's median of each minute, and the present figure.

import { drawChart } from "./chart.js";
import { $ } from "./dom.js";
import { timeAxis, withBreaks } from "./trends.js";

/** @typedef {import("./model.js").Waves} Waves */
/** @typedef {Omit<import("./model.js").Figures, "st_mv"> & { time: string, st_mv: number[] | null }} Row */

/** Leads take these colours in turn. */
export const leadClass = (/** @type {number} */ index) => `lead-${index % 6}`;

/**
 * @param {Row[]} stored
 * @param {Waves | null} present
 * @param {{ hours: number, now: number, mark: number }} view `mark` is the time under review, or NaN.
 */
export function drawWaveTrends(stored, present, { hours, now, mark }) {
  const { domain, ticks } = timeAxis(hours, now);
  const rows = stored.map((row) => ({ ...row, at: Date.parse(row.time) }));
  const shown = [
    ...rows.filter(({ at }) => at >= domain[0] && at <= now),
    ...(present ? [{ ...present, at: now }] : []),
  ];
  /** @type {(className: string, read: (row: Row | Waves) => number | null | undefined) => object} */
  const line = (className, read) => ({
    className,
    points: withBreaks(shown.map((row) => [row.at, read(row) ?? null])),
  });
  /** @type {(id: string, include: any, series: object[]) => void} */
  const draw = (id, include, series) =>
    drawChart($(id), { series, domain, ticks, include, mark, empty: "Nothing yet" });

  // A row with another number of leads is from another device, whose first lead need not be this one's.
  const leads = shown.findLast((row) => row.st_mv?.length)?.st_mv ?? [];
  const st = leads.map((_, n) => line(leadClass(n), ({ st_mv }) => (st_mv?.length === leads.length ? st_mv[n] : null)));
  draw("#trend-st", [-0.2, 0.2], st);
  draw("#trend-qt", [350, 500], [line("plain", (row) => row.qt_ms), line("main", (row) => row.qtc_ms)]);
  draw("#trend-pr", [60, 200], [line("plain", (row) => row.qrs_ms), line("main", (row) => row.pr_ms)]);
}
