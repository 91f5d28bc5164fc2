// The heart rate with its limits, the rhythm and the signal quality.

import { mark } from "./alarms.js";
import { element, setText } from "./dom.js";

const STALE_MS = 4000;
const RATE_ALARMS = ["vf", "vt", "asystole", "extreme_brady", "extreme_tachy", "brady", "tachy"];
const RHYTHMS = new Map(Object.entries({
  sinus: "Sinus",
  brady: "Brady",
  tachy: "Tachy",
  paced: "Paced",
  bigeminy: "Bigeminy",
  af: "A-fib",
  vt: "V-tach",
  vf: "V-fib",
  asystole: "Asystole",
  unknown: "Unknown",
}));

export class Numbers {
  #limits = element("span", { className: "limits", title: "Alarm limits" });
  #hr = element("div", { className: "hr" });
  #rhythm = element("span", { className: "rhythm" });
  #bars = [1, 2, 3, 4].map(() => element("i"));
  #quality = element("span", { className: "quality", role: "img" }, ...this.#bars);
  node = element(
    "div",
    { className: "numbers" },
    element("div", { className: "caption" }, element("b", {}, "HR"), this.#limits),
    this.#hr,
    element("div", { className: "state" }, this.#quality, this.#rhythm),
  );

  update(bed) {
    const vitals = performance.now() - bed.vitalsAt < STALE_MS ? bed.vitals : null;
    const quality = vitals?.quality ?? 0;
    mark(this.node, bed.alarms.find(({ kind, active }) => active && RATE_ALARMS.includes(kind)));
    this.node.classList.toggle("unknown", !Number.isFinite(vitals?.hr));
    setText(this.#limits, bed.limits ? `${bed.limits.brady_bpm}–${bed.limits.tachy_bpm}` : "");
    setText(this.#hr, String(vitals?.hr ?? "-?-"));
    setText(this.#rhythm, vitals ? (RHYTHMS.get(vitals.rhythm) ?? vitals.rhythm) : "No data");
    this.#bars.forEach((bar, n) => bar.classList.toggle("on", quality > n / 4 + 0.1));
    this.#quality.title = `Signal quality ${Math.round(100 * quality)}%`;
  }
}
