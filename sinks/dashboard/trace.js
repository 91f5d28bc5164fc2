// @ts-nocheck
// A bed's recent waveform, and a playhead that turns its bursts into an even sweep.

import { chooseChannel } from "./pulse.js";

export const FS = 250;
export const KEPT = 32 * FS;
const STALE_MS = 2000;
/** A pulse channel that has gone keeps its lane for this many samples, so that the ECG does not jump. */
const PULSE_LINGERS = 10 * FS;

export class Trace {
  names = [];
  /** Samples are numbered from the start of the bed's stream. */
  head = 0;
  /** The name of the pulse channel on show, or null; and whether it now has a pulse. */
  pulseName = null;
  pulseFound = false;
  /** The samples that have a pacing spike. Any change makes a new array. */
  spikes = [];
  #leads = [];
  /** Each sample is in one of the two: with a pulse found, or without. */
  #pulse = null;
  #pulseChannel = 0;
  #pulseEnd = 0;
  #start = 0;
  #end = 0;
  #arrivedAt = -Infinity;
  #burst_s = 0.2;

  add(message) {
    const { t, leads, samples } = message;
    const now = performance.now();
    const first = Math.round(t * FS);
    const broken = first < this.#end - FS || first > this.#end + KEPT;
    if (broken || !this.isLive(now) || samples[0].length !== this.#leads.length) {
      this.#leads = samples[0].map(() => new Float32Array(KEPT));
      this.head = this.#start = this.#end = first;
      this.#pulse = null;
      this.spikes = [];
    }
    // A spike goes with its sample, whether that is replaced or grows too old.
    const stays = (n) => n < first && n >= first + samples.length - KEPT;
    if (!this.spikes.every(stays)) this.spikes = this.spikes.filter(stays);
    this.#addPulse(message, first);
    this.#leads.forEach((lead, column) => {
      for (let n = this.#end; n < first; n++) lead[n % KEPT] = NaN;
      samples.forEach((row, offset) => (lead[(first + offset) % KEPT] = row[column] ?? NaN));
    });
    this.#end = first + samples.length;
    this.#burst_s = Math.max(0.99 * this.#burst_s, Math.min(samples.length / FS, 5));
    this.#arrivedAt = now;
    this.names = leads;
  }

  /** Spikes come after their samples, so one whose sample is not here belongs to no trace on show. */
  addSpikes(times) {
    if (!Array.isArray(times)) return; // A daemon of release 0.2.0 sends none.
    const drawn = (n) => this.#leads.some((_, lead) => !Number.isNaN(this.at(lead, n)));
    const spikes = times.filter(Number.isFinite).map((t) => Math.round(t * FS)).filter(drawn);
    if (spikes.length) this.spikes = [...new Set([...this.spikes, ...spikes])];
  }

  #addPulse(message, first) {
    const { samples, pulse, pulse_names: names, pulse_found: found } = message;
    if (pulse) {
      const channel = chooseChannel(message, this.#pulseChannel);
      if (channel !== this.#pulseChannel) this.#pulse = null;
      this.#pulse ??= { found: new Float32Array(KEPT).fill(NaN), lost: new Float32Array(KEPT).fill(NaN) };
      [this.#pulseChannel, this.#pulseEnd, this.pulseName] = [channel, first + samples.length, names[channel]];
    } else if (first - this.#pulseEnd > PULSE_LINGERS) this.#pulse = null;
    this.pulseFound = Boolean(pulse && found[this.#pulseChannel]);
    if (!this.#pulse) return void (this.pulseName = null);
    for (let n = Math.min(this.#end, first); n < first + samples.length; n++) {
      const value = pulse?.[n - first]?.[this.#pulseChannel] ?? NaN;
      this.#pulse.found[n % KEPT] = this.pulseFound ? value : NaN;
      this.#pulse.lost[n % KEPT] = this.pulseFound ? NaN : value;
    }
  }

  /** A trace that has stopped must be wiped, not left standing. */
  isLive(now) {
    return now - this.#arrivedAt < STALE_MS + 1000 * this.#burst_s;
  }

  /** Move the playhead on, a little faster or slower to stay just behind the newest sample. */
  advance(elapsed_s) {
    const spare_s = (this.#end - this.head) / FS - (0.6 * this.#burst_s + 0.15);
    const speed = Math.max(0.5, 1 + spare_s / 2 + 10 * Math.max(0, spare_s - 1));
    this.head = Math.min(this.#end - 1, this.head + speed * elapsed_s * FS);
  }

  at(lead, n) {
    return this.#holds(n) ? this.#leads[lead][n % KEPT] : NaN;
  }

  /** `state` is "found" or "lost". */
  pulseAt(state, n) {
    return this.#pulse && this.#holds(n) ? this.#pulse[state][n % KEPT] : NaN;
  }

  #holds(n) {
    return n >= this.#start && n >= this.#end - KEPT && n < this.#end;
  }

  /** The lowest and highest of a lead's last few seconds. */
  range(lead) {
    return rangeOf((n) => this.at(lead, n), this.#end - 5 * FS, this.#end);
  }
}

export function rangeOf(at, from, to) {
  let [low, high] = [Infinity, -Infinity];
  for (let n = from; n < to; n++) {
    const value = at(n);
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}
