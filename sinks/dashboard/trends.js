// @ts-nocheck
// Trends: the journal's row for each minute, carried on to the present by what this page has seen.

import { isTechnical, placeOf, titleOf } from "./catalogue.js";
import { drawChart } from "./chart.js";
import { $, clockTime } from "./dom.js";

const STEP_MS = 5000;
const KEPT_STEPS = 130;
const BREAK_MS = 150_000;
const OUTLOOK_STALE_S = 60;
const MINUTE_MS = 60_000;
const TICK_MINUTES = [2, 5, 15, 30, 120, 240, 360, 720, 1440];

/** The last ten minutes of one bed, in rows like the journal's. */
export class RecentTrend {
  rows = [];

  add({ t, time, hr, rhythm }, features) {
    const at = Date.parse(time);
    const last = this.rows.at(-1);
    if (Math.abs(at - last?.at) < STEP_MS) {
      if (hr !== null) [last.hr_min, last.hr_max] = [Math.min(hr, last.hr_min ?? hr), Math.max(hr, last.hr_max ?? hr)];
      return;
    }
    const af_burden = rhythm === "unknown" ? null : Number(rhythm === "af");
    const hasOutlook = af_burden === 0 && Math.abs(t - features?.t) <= OUTLOOK_STALE_S;
    const af_outlook = hasOutlook ? (features.af_outlook ?? null) : null;
    this.rows.push({ at, hr, hr_min: hr, hr_max: hr, af_burden, af_outlook, sampen_total: features?.rr.sampen?.total ?? null });
    if (this.rows.length > KEPT_STEPS) this.rows.shift();
  }
}

/**
 * The outlook was fitted on patients who have had AF, and means nothing for the others.
 * @param {boolean} hadAf
 */
export function showOutlook(hadAf) {
  $("#trend-outlook").hidden = $("#outlook-note").hidden = !hadAf;
}

export function timeAxis(hours, now) {
  const start = now - hours * 60 * MINUTE_MS;
  const step = MINUTE_MS * TICK_MINUTES.find((minutes) => (hours * 60) / minutes <= 5);
  const zone = new Date(now).getTimezoneOffset() * MINUTE_MS;
  const ticks = [];
  for (let at = Math.ceil((start - zone) / step) * step + zone; at < now - step / 5; at += step) {
    const day = new Date(at).toLocaleDateString([], { day: "numeric", month: "short" });
    ticks.push([at, hours > 24 ? day : clockTime(at, { seconds: false })]);
  }
  return { domain: [start, now], ticks };
}

/** No line bridges a time that has no rows. */
export const withBreaks = (points) =>
  points.flatMap((point, n) => (point[0] - points[n - 1]?.[0] > BREAK_MS ? [[point[0], null], point] : [point]));

/** `stored` is the reply to `get_trends`, and `recent` has later `rows` and `alarms`. `mark` is the time under review, or NaN. */
export function drawTrends(stored, recent, hours, now, mark) {
  const { domain, ticks } = timeAxis(hours, now);
  const [start] = domain;
  const journal = stored.trends.map((row) => ({ ...row, at: Date.parse(row.time) }));

  // The finer rows take over from the first that has the figure, on the shortest span only.
  const pointsOf = (key, scale = 1) => {
    const fine = recent.rows.filter((row) => hours < 1 || row.at > (journal.at(-1)?.at ?? 0));
    const handover = fine.findIndex((row) => row[key] !== null);
    const later = handover < 0 ? [] : fine.slice(handover);
    const rows = [...journal.filter((row) => row.at < (later[0]?.at ?? Infinity)), ...later];
    const shown = rows.filter((row) => row.at >= start && row.at <= now);
    return withBreaks(shown.map((row) => [row.at, row[key] === null ? null : row[key] * scale]));
  };

  const draw = (id, className, points, include, value, empty = "Nothing yet") => {
    const series = [{ className, points, area: true }];
    drawChart($(id), { series, domain, ticks, include, value, mark, empty });
  };

  // A mean is level across its minute, and no line bridges the wait for the first finer row.
  const minuteEnds = new Set(journal.map((row) => row.at));
  const rates = pointsOf("hr").flatMap(([at, hr], n, points) => {
    const before = points[n - 1]?.[0] ?? start;
    if (minuteEnds.has(at)) return [[Math.max(before, at - MINUTE_MS), hr], [at, hr]];
    return at - before > 2 * STEP_MS ? [[at, null], [at, hr]] : [[at, hr]];
  });
  const ranges = rateRanges(journal, recent.rows).filter(({ to }) => to >= start);
  const spans = alarmSpans([...(stored.alarms ?? []), ...recent.alarms], now).filter(({ to }) => to >= start);
  const burden = pointsOf("af_burden", 100);
  const value = summary(ranges, spans, stored.alarms_complete === false);
  const series = [{ className: "rate", points: rates }];
  drawChart($("#trend-hr"), { series, ranges, spans, domain, ticks, include: [50, 100], value, mark, empty: "Nothing yet" });
  draw("#trend-entropy", "rr", pointsOf("sampen_total"), [0], "");
  draw("#trend-af", "burden", burden, [0, 100], meanOverTime(burden));
  // Grey, and with no figure beside it, so that a low outlook does not read as "all is well".
  draw("#trend-outlook", "outlook", pointsOf("af_outlook", 100), [0, 10], "research", "None in AF or with few beats");
}

/** The lowest and highest rate of each minute, which ends at its row's time; and then of each step since. */
function rateRanges(journal, recent) {
  const minutes = journal.map((row, n) => ({ ...row, from: Math.max(row.at - MINUTE_MS, journal[n - 1]?.at ?? 0), to: row.at }));
  const steps = recent.map((row) => ({ ...row, from: row.at, to: row.at + STEP_MS }));
  const rows = [...minutes, ...steps.filter(({ to }) => to > (journal.at(-1)?.at ?? 0))];
  return rows.filter(({ hr_min }) => Number.isFinite(hr_min)).map(({ from, to, hr_min, hr_max }) => ({ from, to, low: hr_min, high: hr_max }));
}

/** In the order of drawing, so that red is on top. Of two accounts of one alarm, the later one holds. */
function alarmSpans(alarms, now) {
  const spans = [...new Map(alarms.map((alarm) => [alarm.id, alarm])).values()].map(({ kind, priority, time, ended }) => ({
    kind,
    className: isTechnical(kind) ? "unseen-bed" : priority,
    from: Date.parse(time),
    to: ended ? Date.parse(ended) : now,
  }));
  return ["low", "unseen-bed", "medium", "high"].flatMap((name) => spans.filter(({ className }) => className === name));
}

/** VF has no rate, so the range of the rates is never given without the worst red alarm. */
function summary(ranges, spans, cut) {
  const [low, high] = [Math.min(...ranges.map((range) => range.low)), Math.max(...ranges.map((range) => range.high))];
  const red = [...new Set(spans.filter(({ className }) => className === "high").map(({ kind }) => kind))];
  red.sort((a, b) => placeOf(a) - placeOf(b));
  const worst = red.length && `${titleOf(red[0])}${red.length > 1 ? ` +${red.length - 1}` : ""}`;
  return [ranges.length && `${low}–${high}`, worst, cut && "not all marked"].filter(Boolean).join(" · ");
}

/** Each point stands for the time since the one before it. */
function meanOverTime(points) {
  let [sum, total] = [0, 0];
  points.forEach(([at, value], n) => {
    const held = n ? at - points[n - 1][0] : 0;
    if (value !== null) [sum, total] = [sum + value * held, total + held];
  });
  return total ? `mean ${Math.round(sum / total)}%` : "";
}
