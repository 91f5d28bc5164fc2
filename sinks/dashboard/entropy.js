// The entropy profiles of a `features` event.

import { drawChart, roundTicks } from "./chart.js";
import { $, setText } from "./dom.js";

const SERIES = ["rr", "pwave"];

export function drawEntropy(features) {
  const rr = features?.rr ?? {};
  const empty = features ? `Learning: ${rr.n ?? 0} of 20 beats` : "No figures yet";
  const figure = (label, value) => (Number.isFinite(value) ? `${label}${value.toFixed(2)}` : "");
  const seriesOf = (pointsOf) =>
    SERIES.map((name) => ({ className: name, area: name === "rr", points: pointsOf(features?.[name] ?? {}) ?? [] }));

  const sampen = seriesOf(({ sampen }) => sampen?.r_ms.map((r, n) => [r, sampen.values[n]]));
  const tolerances = roundTicks(0, Math.max(8, ...sampen.flatMap(({ points }) => points.map(([r]) => r))), 4);
  drawChart($("#sampen"), {
    series: sampen,
    domain: [0, tolerances.at(-1)],
    ticks: tolerances.map((r) => [r, r]),
    include: [0],
    value: figure("total ", rr.sampen?.total),
    empty,
  });
  drawChart($("#kernen"), {
    series: seriesOf(({ kernen }) => kernen?.sigma_ms.map((sigma, n) => [Math.log2(sigma), kernen.values[n]])),
    domain: [1, 7],
    ticks: [1, 2, 3, 4, 5, 6, 7].map((power) => [power, 2 ** power]),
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
