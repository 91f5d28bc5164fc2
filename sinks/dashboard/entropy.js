// @ts-nocheck
// The entropy profiles of a `features` event.

import { drawChart } from "./chart.js";
import { $, setText } from "./dom.js";

const SERIES = ["rr", "pwave"];

const xsOf = (series) => series.flatMap(({ points }) => points.map(([x]) => x));

export function drawEntropy(features) {
  const rr = features?.rr ?? {};
  const empty = features ? `Learning: ${rr.n ?? 0} of 20 beats` : "No figures yet";
  const figure = (label, value) => (Number.isFinite(value) ? `${label}${value.toFixed(2)}` : "");
  const seriesOf = (pointsOf) =>
    SERIES.map((name) => ({ className: name, area: name === "rr", points: pointsOf(features?.[name] ?? {}) ?? [] }));

  // Most of a profile's shape is at small tolerances, so that axis goes by the square root.
  const sampen = seriesOf(({ sampen }) => sampen?.r_ms.map((r, n) => [Math.sqrt(r), sampen.values[n]]));
  const widest = Math.max(4, ...xsOf(sampen));
  const tolerances = [0, 4, 16, 50, 100, 200, 400, 800, 1600].filter((r) => !r || Math.sqrt(r) > widest / 5);
  drawChart($("#sampen"), {
    series: sampen,
    domain: [0, widest],
    ticks: tolerances.map((r) => [Math.sqrt(r), r]),
    include: [0],
    value: figure("total ", rr.sampen?.total),
    empty,
  });
  const kernen = seriesOf(({ kernen }) => kernen?.sigma_ms.map((sigma, n) => [Math.log2(sigma), kernen.values[n]]));
  drawChart($("#kernen"), {
    series: kernen,
    domain: [Math.min(...xsOf(kernen)), Math.max(...xsOf(kernen))],
    ticks: [0, 1, 2, 3, 4, 5, 6, 7, 8].map((power) => [power, 2 ** power]),
    value: figure("", rr.kernen?.value),
    empty,
  });
  drawChart($("#renyi"), {
    series: seriesOf(({ renyi }) => renyi?.map((value, n) => [n + 1, value])),
    domain: [1, 8],
    ticks: [1, 2, 3, 4, 5, 6, 7, 8].map((scale) => [scale, scale]),
    empty,
  });

  const spreads = [["SDNN", rr.sdnn_ms], ["RMSSD", rr.rmssd_ms]].filter(([, ms]) => Number.isFinite(ms));
  const parts = spreads.map(([name, ms]) => `${name} ${Math.round(ms)} ms`);
  setText($("#variability"), rr.n ? [`Last ${rr.n} beats`, ...parts].join(" · ") : "");
}
