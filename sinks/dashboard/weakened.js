// How a bed's settings weaken its alarms, in words.

import { titleOf } from "./catalogue.js";

/** @typedef {import("./model.js").Settings} Settings */

/** A red limit past `far_bpm` is unusual for any patient, and hardly any heart passes `off_bpm`. */
const SIDES = [
  { red: "extreme_brady", yellow: "brady", sign: -1, word: "under", symbol: "<", far_bpm: 30, off_bpm: 20 },
  { red: "extreme_tachy", yellow: "tachy", sign: 1, word: "over", symbol: ">", far_bpm: 230, off_bpm: 250 },
];

/** A limit past `far` lets through a change that would matter in any patient. */
const WAVE_LIMITS = [
  { kind: "st_change", brief: "ST", key: "st_change_mv", far: 0.3, words: "a change of", unit: "mV" },
  { kind: "long_qt", brief: "QT", key: "long_qtc_ms", far: 550, words: "a QTc over", unit: "ms" },
  { kind: "long_qt", brief: "QT", key: "qtc_change_ms", far: 100, words: "a growth of over", unit: "ms" },
];

/** @param {Settings | null} settings */
const kindsOff = (settings) => (Array.isArray(settings?.alarms_off) ? settings.alarms_off : []);

/**
 * The red rate alarms that come later than their own setting says, or late by any measure. The
 * monitor never raises one inside the yellow limits, so a wide yellow limit moves the red one too.
 * @param {Settings | null} settings
 */
export function widenedLimits(settings) {
  return SIDES.flatMap(({ red, yellow, sign, word, symbol, far_bpm, off_bpm }) => {
    const [own_bpm, yellow_bpm] = [Number(settings?.[`${red}_bpm`]), Number(settings?.[`${yellow}_bpm`])];
    const bpm = sign * Math.max(sign * own_bpm, sign * yellow_bpm);
    const passes = (/** @type {number} */ other_bpm) => sign * (bpm - other_bpm) > 0;
    if (kindsOff(settings).includes(red) || !(passes(own_bpm) || passes(far_bpm))) return [];
    const off = passes(off_bpm);
    const sentence = `${titleOf(red)} ${off ? "is as good as off: it " : ""}sounds only ${word} ${bpm} bpm.`;
    return [{ red, off, sentence, brief: `${symbol}${bpm}` }];
  });
}

/**
 * `brief` is for a tile, and is empty if nothing is weakened.
 * @param {Settings | null} settings
 */
export function weakenings(settings) {
  const [widened, off] = [widenedLimits(settings), kindsOff(settings).map(titleOf)];
  const rates = widened.some((limit) => limit.off) ? "off" : widened.map(({ brief }) => brief).join(" ");
  const wide = WAVE_LIMITS.filter(
    ({ kind, key, far }) => Number(settings?.[key]) > far && !kindsOff(settings).includes(kind),
  );
  const waves = [...new Set(wide.map(({ brief }) => brief))].join(", ");
  const briefs = [
    rates && `Red HR ${rates}`,
    waves && `${waves} wide`,
    off.length && `${off.length > 1 ? `${off.length} alarms` : off[0]} off`,
  ];
  const sentences = widened.map(({ sentence }) => sentence);
  for (const { kind, key, words, unit } of wide)
    sentences.push(`${titleOf(kind)} has a wide limit: ${words} ${settings?.[key]} ${unit}.`);
  if (off.length) sentences.push(`Switched off: ${off.join(", ")}`);
  return { brief: briefs.filter(Boolean).join(" · "), sentences };
}
