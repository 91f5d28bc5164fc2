// Two points on one lead, and the time and the voltage between them.

import { CALIPER_INK } from "./review_paper.js";
import { FS } from "./trace.js";

/** @typedef {import("./review_pages.js").Pages} Pages */
/** @typedef {import("./review_paper.js").ReviewPaper} ReviewPaper */

const GRIP_PX = 14;
/** A shorter interval is part of one beat, and has no rate. */
const SHORTEST_BEAT_MS = 100;

/** @param {number} position */
const onSample = (position) => Math.round(position * FS) / FS;

export class Calipers {
  /** @type {import("./review_pages.js").Channel | null} */
  #channel = null;
  /** The positions of the leg that stays and of the one that moves. */
  #legs = [0, 0];
  #paper;

  /** @param {ReviewPaper} paper */
  constructor(paper) {
    this.#paper = paper;
  }

  clear() {
    this.#channel = null;
  }

  /**
   * Take hold of the leg at a point, or else start afresh there.
   * @param {number} x
   * @param {number} y
   */
  press(x, y) {
    const paper = this.#paper;
    const distances = this.#legs.map((leg) => Math.abs(paper.xOf(leg) - x));
    const leads = paper.lanes.filter(({ channel }) => !channel.isPulse);
    const held = this.#channel && Math.min(...distances) < GRIP_PX;
    if (!held) this.#legs = Array(2).fill(onSample(paper.positionOf(x)));
    else if (distances[0] < distances[1]) this.#legs.reverse();
    this.#channel = (leads.findLast(({ top }) => top <= y) ?? leads[0])?.channel ?? null;
  }

  /** @param {number} x */
  drag(x) {
    this.#legs[1] = onSample(this.#paper.positionOf(x));
  }

  /**
   * For the keyboard. Calipers that are not yet placed start at `position`.
   * @param {number} samples
   * @param {boolean} both
   * @param {number} position
   */
  nudge(samples, both, position) {
    if (!this.#channel) this.#legs = Array(2).fill(onSample(position));
    this.#channel ??= this.#paper.lanes[0]?.channel ?? null;
    this.#legs = this.#legs.map((leg, n) => (n || both ? leg + samples / FS : leg));
  }

  /** @param {number} seconds */
  shift(seconds) {
    this.#legs = this.#legs.map((leg) => onSample(leg + seconds));
  }

  /**
   * Empty if they are not placed. The voltage is that of the later point over the earlier.
   * @param {Pages} pages
   */
  describe(pages) {
    const channel = this.#channel;
    if (!channel) return "";
    const [from, to] = this.#legs.toSorted((a, b) => a - b);
    if (pages.gaps(from, to).length) return "Not measured across a gap";
    const ms = Math.round(1000 * (to - from));
    const mv = Math.round(100 * (pages.valueAt(channel, to) - pages.valueAt(channel, from))) / 100;
    const rate = ms >= SHORTEST_BEAT_MS ? [`${Math.round(60_000 / ms)} bpm`] : [];
    const voltage = Number.isNaN(mv) ? [] : [`${mv < 0 ? "−" : "+"}${Math.abs(mv).toFixed(2)} mV in ${channel.name}`];
    return [`${ms} ms`, ...rate, ...voltage].join(" · ");
  }

  /** @param {Pages} pages */
  draw(pages) {
    const { pen, lanes } = this.#paper;
    const lane = lanes.find(({ channel }) => JSON.stringify(channel) === JSON.stringify(this.#channel));
    if (!lane) return;
    const [top, bottom] = [lanes[0].top, this.#paper.canvas.clientHeight];
    const [left, right] = this.#legs.map((leg) => this.#paper.xOf(leg));
    pen.fillStyle = `${CALIPER_INK}18`;
    pen.fillRect(left, top, right - left, bottom);
    pen.fillStyle = CALIPER_INK;
    for (const leg of this.#legs) {
      const x = this.#paper.xOf(leg);
      pen.fillRect(x - 0.5, top, 1, bottom);
      pen.beginPath();
      pen.arc(x, lane.zero - pages.valueAt(lane.channel, leg) * lane.gain, 3.5, 0, 2 * Math.PI);
      pen.fill();
    }
  }
}
