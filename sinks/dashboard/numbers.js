// @ts-nocheck
// The heart rate with its limits, the rhythm and the signal quality.

import { mark } from "./alarms.js";
import { concernsRate } from "./catalogue.js";
import { element, setText } from "./dom.js";

const STALE_MS = 4000;
const RHYTHMS = new Map(Object.entries({
  sinus: "Sinus",
  brady: "Brady",
  tachy: "Tachy",
  svt: "SVT",
  paced: "Paced",
  bigeminy: "Bigeminy",
  trigeminy: "Trigeminy",
  v_rhythm: "V-rhythm",
  af: "A-fib",
  vt: "V-tach",
  vf: "V-fib",
  asystole: "Asystole",
  other: "Not sinus?",
  unknown: "Unknown",
}));
/** Only these leave the rate green. */
const REASSURING = ["sinus", "paced"];

/** Null on standby, and once they are too old to show. */
export const freshVitals = (bed) => (!bed.standby && performance.now() - bed.vitalsAt < STALE_MS ? bed.vitals : null);

export class Numbers {
  #limits = element("span", { className: "limits", title: "Alarm limits" });
  #pvc = element("span", { className: "pvc", title: "Ventricular beats in the last minute" });
  #source = element("b", {}, "HR");
  #hr = element("div", { className: "hr" });
  #rhythm = element("span", { className: "rhythm" });
  #bars = [1, 2, 3, 4].map(() => element("i"));
  #quality = element("span", { className: "quality", role: "img" }, ...this.#bars);
  node = element(
    "div",
    { className: "numbers" },
    element("div", { className: "caption" }, this.#source, this.#limits),
    this.#hr,
    element("div", { className: "state" }, this.#quality, this.#rhythm),
    this.#pvc,
  );

  update(bed) {
    const vitals = freshVitals(bed);
    const quality = vitals?.quality ?? 0;
    mark(this.node, bed.alarms.find(({ kind, phase }) => phase === "live" && concernsRate(kind)));
    this.node.classList.toggle("unknown", !Number.isFinite(vitals?.hr));
    this.node.classList.toggle("doubtful", Number.isFinite(vitals?.hr) && !REASSURING.includes(vitals.rhythm));
    const fromPulse = vitals?.hr_source === "pulse";
    this.node.classList.toggle("from-pulse", fromPulse);
    setText(this.#source, fromPulse ? "PULSE" : "HR");
    this.#hr.title = fromPulse ? "The ECG cannot be read. This rate is the pulse's, which does not show the rhythm" : "";
    setText(this.#pvc, `PVC ${vitals?.pvc_per_min ?? "-?-"}/min`);
    this.#pvc.classList.toggle("some", vitals?.pvc_per_min > 0);
    this.#rhythm.title = vitals?.rhythm === "other" ? "Beats are found, but they are not shown to be sinus" : "";
    setText(this.#limits, bed.limits ? `${bed.limits.brady_bpm}–${bed.limits.tachy_bpm}` : "");
    setText(this.#hr, String(vitals?.hr ?? "-?-"));
    // The caption is hidden in a small tile, so the rhythm's place says it too.
    const rhythm = fromPulse && vitals.rhythm === "unknown" ? "By pulse" : (RHYTHMS.get(vitals?.rhythm) ?? vitals?.rhythm);
    setText(this.#rhythm, rhythm ?? (bed.standby ? "Standby" : "No data"));
    this.#bars.forEach((bar, n) => bar.classList.toggle("on", quality > n / 4 + 0.1));
    this.#quality.title = `Signal quality ${Math.round(100 * quality)}%`;
  }
}
