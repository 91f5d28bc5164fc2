// One bed in the ward view. Its most urgent alarm is in the header, and the others are under the trace.

import { Identity } from "./admission.js";
import { acknowledgeButton, byPriority, caption, isRed, isSounding, mark, stars, suffix, title } from "./alarms.js";
import { isTechnical } from "./catalogue.js";
import { Chips } from "./chips.js";
import { element, setText, toast } from "./dom.js";
import { LeadChoice } from "./lead_choice.js";
import { Numbers } from "./numbers.js";
import { standbyDetail } from "./patient.js";
import { linkTo } from "./routes.js";
import { Sweep } from "./sweep.js";
import { weakenings } from "./weakened.js";

export class Tile {
  visible = false;
  #numbers = new Numbers();
  #identity = new Identity();
  #title = element("b");
  #suffix = element("small");
  #words = element("span", { className: "words" }, this.#title, this.#suffix);
  #reason = element("span", { className: "reason" });
  #off = element("span", { className: "off" });
  #standbyTitle = element("b");
  #standbyDetail = element("span");
  /** @type {import("./model.js").Alarm[]} */
  #shown = [];
  /** @type {import("./model.js").Alarm[]} */
  #told = [];
  #fitted = "";
  #header;
  #button;
  #others;
  #choice;
  #sweep;

  /**
   * @param {import("./model.js").Bed} bed
   * @param {import("./model.js").Link} link
   */
  constructor(bed, link) {
    const canvas = element("canvas", { ariaHidden: "true" });
    const others = element("div", { className: "chips" });
    this.bed = bed;
    this.#sweep = new Sweep(canvas);
    this.#choice = new LeadChoice(bed, (choice) => this.#sweep.choose(choice));
    this.#others = new Chips(others);
    this.#button = acknowledgeButton(link, () => this.#toAcknowledge());
    this.#button.ariaLabel = `Acknowledge ${bed.name}`;
    const name = element("a", { href: linkTo(bed.name), title: bed.name }, bed.name);
    const message = element("span", { className: "message" }, this.#words, this.#reason);
    this.#header = element("header", { className: "signal" }, name, message, this.#identity.node, this.#button);
    const footer = element("footer", {}, this.#choice.button, others, this.#off);
    const standby = element("div", { className: "notice-standby" }, this.#standbyTitle, this.#standbyDetail);
    const inside = element("div", {}, this.#header, canvas, this.#numbers.node, standby, footer);
    this.node = element("section", { className: "tile", ariaLabel: bed.name }, inside);
    new ResizeObserver(() => this.#fitHeader()).observe(this.#header);
  }

  update() {
    const bed = this.bed;
    this.#identity.update(bed);
    this.#showAlarms();
    this.#numbers.update(bed);
    this.#choice.update(this.#sweep.leadsShown);
    const weakened = weakenings(bed.settings);
    setText(this.#off, weakened.brief);
    this.#off.title = weakened.sentences.join(" ");
    this.node.classList.toggle("standby", bed.standby);
    setText(this.#standbyTitle, bed.standby ? "STANDBY" : "");
    setText(this.#standbyDetail, bed.standby ? standbyDetail(bed) : "");
  }

  /** Its patient has gone. */
  close() {
    this.#choice.close();
  }

  focus() {
    this.#header.firstChild.focus();
  }

  /** @param {number} now */
  draw(now) {
    if (this.visible) this.#sweep.draw(this.bed.trace, [], now);
  }

  #showAlarms() {
    this.#shown = this.bed.alarms;
    const [first, ...others] = new Map(this.#shown.map((alarm) => [caption(alarm), alarm])).values();
    mark(this.node, this.#shown.toSorted(byPriority)[0]);
    mark(this.#header, first);
    setText(this.#title, first ? title(first) : "");
    setText(this.#suffix, first ? suffix(first) : "");
    setText(this.#reason, first && isTechnical(first.kind) ? first.reason : "");
    this.#button.hidden = !this.#shown.some(isSounding);
    this.#others.update(
      others.map((alarm) => {
        const text = caption(alarm);
        return { key: text, alarm, text, brief: alarm.phase === "ended" ? `${stars(alarm)} ended` : text };
      }),
    );
    const content = `${this.#header.textContent} ${this.#button.hidden}`;
    if (content !== this.#fitted) this.#fitHeader();
    this.#fitted = content;
  }

  /** No red alarm is acknowledged unread. One that the tile has no room to name is told first. */
  #toAcknowledge() {
    const unsaid = this.#others.unsaid;
    const wasTold = (/** @type {string} */ id) => this.#told.some((alarm) => alarm.id === id);
    const read = this.#shown.filter((alarm) => wasTold(alarm.id) || !unsaid.includes(caption(alarm)));
    const unread = this.#shown.filter(
      (alarm) => isRed(alarm) && isSounding(alarm) && !read.some(({ kind }) => kind === alarm.kind),
    );
    this.#told = unread;
    const names = [...new Set(unread.map(caption))].join(", ");
    if (names) toast(`${this.bed.name} also has ${names}. Press again to acknowledge that too.`);
    return this.#shown.filter((alarm) => !unread.includes(alarm));
  }

  /** An alarm's words are never cut. They take two lines, and then smaller letters. */
  #fitHeader() {
    const [header, words] = [this.#header, this.#words];
    const excess = () => {
      const last = this.#button.hidden ? words : this.#button;
      return last.getBoundingClientRect().right + 2 - header.getBoundingClientRect().right;
    };
    words.style.fontSize = "";
    words.classList.remove("stacked");
    if (!words.textContent || excess() <= 0) return;
    words.classList.add("stacked");
    if (excess() > 0) words.style.fontSize = `${Math.floor(100 * (1 - excess() / words.offsetWidth)) - 1}%`;
  }
}
