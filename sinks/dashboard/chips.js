// Alarms side by side on a line of fixed height. No word is ever cut: what does not fit is shortened, then counted.
// Red alarms have a count of their own, so that none hides behind a lesser colour.

import { byNeed, isPressing, isRed, isRedNow, mark, stars } from "./alarms.js";
import { element, syncChildren } from "./dom.js";

/**
 * @typedef {object} Chip
 * @property {string} key
 * @property {import("./model.js").Alarm} alarm
 * @property {string} text
 * @property {string} brief
 * @property {string} [href]
 */

/** @param {import("./model.js").Alarm} alarm */
const turnToYield = (alarm) => Number(isPressing(alarm)) + Number(isRedNow(alarm));

export class Chips {
  /** @type {Chip[]} */
  #chips = [];
  #line;
  #restHref;

  /**
   * @param {HTMLElement} line
   * @param {string} [restHref] Where the count of those that do not fit leads.
   */
  constructor(line, restHref) {
    this.#line = line;
    this.#restHref = restHref;
    new ResizeObserver(() => this.#fit()).observe(line);
  }

  /** @param {Chip[]} chips */
  update(chips) {
    if (JSON.stringify(chips) === JSON.stringify(this.#chips)) return;
    this.#chips = chips;
    this.#fit();
  }

  /** The texts that are shortened or counted, for lack of room. */
  get unsaid() {
    const nodes = /** @type {HTMLElement[]} */ ([...this.#line.children]);
    return this.#chips.map(({ text }) => text).filter((text, n) => nodes[n].hidden || nodes[n].textContent !== text);
  }

  #fit() {
    const make = (/** @type {Chip} */ { href }) => element(href ? "a" : "span", { className: "signal", href });
    const fill = (/** @type {HTMLElement} */ node, /** @type {Chip} */ { alarm, text }) => {
      mark(node, alarm);
      Object.assign(node, { textContent: text, title: text, hidden: false });
    };
    syncChildren(this.#line, this.#chips, (/** @type {Chip} */ chip) => chip.key, make, fill);

    const nodes = /** @type {HTMLElement[]} */ ([...this.#line.children]);
    const leastNeededFirst = this.#chips
      .map((chip, n) => ({ ...chip, node: nodes[n] }))
      .sort((a, b) => byNeed(a.alarm, b.alarm))
      .reverse();
    const overflows = () => this.#line.scrollWidth > this.#line.clientWidth;
    /** @type {Chip[]} */
    const counted = [];
    for (const turn of [0, 1, 2]) {
      const group = leastNeededFirst.filter(({ alarm }) => turnToYield(alarm) === turn);
      for (const { node, brief } of group) {
        if (!overflows()) return;
        node.textContent = brief;
      }
      for (const chip of group) {
        if (!overflows()) return;
        chip.node.hidden = true;
        counted.unshift(chip);
        this.#count(counted);
      }
    }
  }

  /** @param {Chip[]} counted The most needed first. */
  #count(counted) {
    for (const node of this.#line.querySelectorAll(".rest")) node.remove();
    for (const red of [true, false]) {
      const chips = counted.filter(({ alarm }) => isRed(alarm) === red);
      if (!chips.length) continue;
      const properties = {
        className: "signal rest",
        href: this.#restHref,
        title: chips.map(({ text }) => text).join("\n"),
      };
      const node = element(
        this.#restHref ? "a" : "span",
        properties,
        `+${chips.length}${red ? ` ${stars(chips[0].alarm)}` : ""}`,
      );
      mark(node, chips[0].alarm);
      this.#line.append(node);
    }
  }
}
