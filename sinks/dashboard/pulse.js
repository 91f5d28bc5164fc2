// The pulse wave: which channel is shown, and how. The monitor scales it, to a usual height of 1.

/**
 * @typedef {object} WithPulse A waveform message or a strip.
 * @property {(number | null)[][]} [pulse] A row for each instant; null where there is nothing to draw.
 * @property {string[]} [pulse_names]
 * @property {boolean[]} [pulse_found] Whether each channel now shows a pulse.
 */

export const PULSE_COLOUR = "#4fb8ff";
/** For a channel that has lost its pulse, whatever it still shows. */
export const LOST_PULSE_COLOUR = "#566676";
/** A lane holds this many usual heights, so that a strong beat fits. */
const LANE_HEIGHTS = 1.6;

/**
 * The channel to show: the one `shown` while it has a pulse, else one that has, else one that had.
 * @param {WithPulse} message
 * @param {number} shown
 */
export function chooseChannel({ pulse = [], pulse_names: names = [], pulse_found: found = [] }, shown = 0) {
  const order = [shown, ...names.keys()].filter((channel) => channel < names.length);
  const drawable = order.filter((channel) => pulse.some((row) => row[channel] !== null));
  return drawable.find((channel) => found[channel]) ?? drawable[0] ?? order[0] ?? 0;
}

/**
 * Where a value is drawn in a lane. It never leaves the lane, so it cannot pass for ECG.
 * @param {number} value
 * @param {{ top: number, room: number }} lane
 */
export function pulseY(value, { top, room }) {
  return top + room * Math.min(0.98, Math.max(0.02, 0.56 - value / LANE_HEIGHTS));
}
