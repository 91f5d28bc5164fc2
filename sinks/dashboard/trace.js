// @ts-nocheck
// A bed's recent waveform, and a playhead that turns its bursts into an even sweep.

export const FS = 250;
export const KEPT = 32 * FS;
const STALE_MS = 2000;

export class Trace {
  names = [];
  /** Samples are numbered from the start of the bed's stream. */
  head = 0;
  #leads = [];
  #start = 0;
  #end = 0;
  #arrivedAt = -Infinity;
  #burst_s = 0.2;

  add({ t, leads, samples }) {
    const now = performance.now();
    const first = Math.round(t * FS);
    const broken = first < this.#end - FS || first > this.#end + KEPT;
    if (broken || !this.isLive(now) || samples[0].length !== this.#leads.length) {
      this.#leads = samples[0].map(() => new Float32Array(KEPT));
      this.head = this.#start = this.#end = first;
    }
    this.#leads.forEach((lead, column) => {
      for (let n = this.#end; n < first; n++) lead[n % KEPT] = NaN;
      samples.forEach((row, offset) => (lead[(first + offset) % KEPT] = row[column] ?? NaN));
    });
    this.#end = first + samples.length;
    this.#burst_s = Math.max(0.99 * this.#burst_s, Math.min(samples.length / FS, 5));
    this.#arrivedAt = now;
    this.names = leads;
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
    const held = n >= this.#start && n >= this.#end - KEPT && n < this.#end;
    return held ? this.#leads[lead][n % KEPT] : NaN;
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
