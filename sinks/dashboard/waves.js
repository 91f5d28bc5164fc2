// The panel of ST and the intervals. Its figures and its beats come in one reply, so they always agree.

import { offer } from "./ability.js";
import { drawBeat, hasScale } from "./averaged_beat.js";
import { titleOf } from "./catalogue.js";
import { shape } from "./chart.js";
import { askFirst } from "./confirm.js";
import { $, clockTime, element, setText, syncChildren, toast } from "./dom.js";
import { freshVitals } from "./numbers.js";
import { leadClass } from "./wave_trends.js";

/** @typedef {import("./model.js").Bed} Bed */
/** @typedef {import("./model.js").Waves} Waves */

const ASK_EVERY_MS = 3000;
const STALE_MS = 8000;
const DAY_MS = 86_400_000;
const DASH = "–";
const INTERVALS = /** @type {const} */ (["pr_ms", "qrs_ms", "qt_ms", "qtc_ms"]);
/** The vitals tell of these before the next reply can. */
const NO_WAVES_IN = ["vf", "vt", "asystole", "v_rhythm"];
/** An alarm goes on until every lead is within this share of its limit. */
const ST_RELEASE = 0.75;

/** @type {(value: number | null | undefined, places: number) => string} */
function signed(value, places) {
  if (typeof value !== "number") return DASH;
  const size = Math.abs(value).toFixed(places);
  return `${Number(size) ? (value < 0 ? "−" : "+") : ""}${size}`;
}

const isOn = (/** @type {Bed} */ { alarms }, /** @type {string} */ kind) =>
  alarms.some((alarm) => alarm.kind === kind && alarm.phase === "live");

/** @param {Waves} waves */
function describeBaselines(waves) {
  const when = (/** @type {string} */ time) =>
    clockTime(time, { seconds: false, date: Date.parse(waves.time) - Date.parse(time) > DAY_MS / 2 });
  const st = waves.leads.flatMap(({ baseline_time: time }) => time ?? []).sort();
  const [first, last] = [st[0], st.at(-1)].map((time) => time && when(time));
  const noQtc = waves.qtc_ms === null ? "none" : "being taken";
  const ofSt = first ? [...new Set([first, last])].join(" to ") : "being taken";
  const ofQtc = waves.qtc_baseline_time ? when(waves.qtc_baseline_time) : noQtc;
  if (hasScale(waves)) return `Baselines: ST ${ofSt}, QTc ${ofQtc}`;
  return `No ST: the ECG is noisy, or not in mV. Baseline: QTc ${ofQtc}`;
}

/** @param {{ index: number }} lead */
function makeLead({ index }) {
  const words = [
    element("bdi", { className: leadClass(index) }),
    element("b"),
    element("span", { className: "change" }),
  ];
  return element("figure", {}, element("figcaption", {}, ...words), shape("svg", { role: "img" }));
}

export class WavesPanel {
  /** @type {Waves | null} What is on show. */
  waves = null;
  /** @type {Bed | null} */
  #bed = null;
  /** @type {{ waves: Waves | null, error?: string, at: number } | null} */
  #answer = null;
  /** @type {object | null} The question that is out. */
  #asking = null;
  #askedAt = -Infinity;
  #drawnWidth = 0;
  #link;

  /** @param {import("./model.js").Link} link */
  constructor(link) {
    this.#link = link;
  }

  /** @param {Bed | null} bed */
  open(bed) {
    [this.#bed, this.#answer, this.#asking, this.#askedAt] = [bed, null, null, -Infinity];
  }

  /** @param {Bed} bed */
  update(bed) {
    const [now, vitals] = [performance.now(), freshVitals(bed)];
    if (!this.#asking && now - this.#askedAt > ASK_EVERY_MS) this.#ask(bed);
    const answer = this.#answer && now - this.#answer.at < STALE_MS ? this.#answer : null;
    if (answer && (!vitals || NO_WAVES_IN.includes(vitals.rhythm))) answer.waves = null;
    const waves = answer?.waves ?? null;
    const whyNone = answer?.error ?? (bed.standby ? "the bed is on standby" : "there is no averaged beat now");
    offer($("#take-baseline"), waves ? undefined : whyNone, () => this.#askForBaseline(bed));
    setText($("#squares"), waves ? `Large square: 200 ms${hasScale(waves) ? ", 0.5 mV" : ""}` : "");
    setText($("#baseline-time"), waves ? describeBaselines(waves) : `Not measured: ${whyNone}`);
    this.#showIntervals(bed, waves, vitals?.rhythm === "af");
    this.#showLeads(bed, waves);
  }

  /**
   * @param {Bed} bed
   * @param {Waves | null} waves
   * @param {boolean} inAf
   */
  #showIntervals(bed, waves, inAf) {
    for (const name of INTERVALS)
      setText($(`#${name}`), String((inAf && name === "pr_ms" ? null : waves?.[name]) ?? DASH));
    setText($("#qtc_change_ms"), signed(waves?.qtc_change_ms, 0));
    $("#intervals").classList.toggle("long", isOn(bed, "long_qt"));
  }

  /**
   * @param {Bed} bed
   * @param {Waves | null} waves
   */
  #showLeads(bed, waves) {
    const names = waves?.leads.map(({ name }) => name) ?? (bed.standby ? [] : bed.trace.names);
    const limit_mv = isOn(bed, "st_change") ? ST_RELEASE * Number(bed.settings?.st_change_mv) : Infinity;
    const leads = names.map((/** @type {string} */ name, /** @type {number} */ index) => ({ name, index }));
    const parent = $("#beats");
    $("#waves").classList.toggle("many", names.length > 3);
    syncChildren(parent, leads, (/** @type {{ index: number }} */ { index }) => String(index), makeLead);
    const width = parent.firstChild?.clientWidth ?? 0;
    for (const { name, index } of leads) {
      const [caption, svg] = parent.children[index].children;
      const change_mv = waves?.st_change_mv[index];
      const texts = [name, `ST ${signed(waves?.st_mv[index], 2)}`, `Δ ${signed(change_mv, 2)}`];
      for (const [n, text] of texts.entries()) setText(caption.children[n], text);
      caption.classList.toggle("shifted", Math.abs(change_mv ?? 0) >= limit_mv);
      svg.ariaLabel = `The averaged beat of ${name}`;
      if (!waves) svg.replaceChildren();
      else if (waves !== this.waves || width !== this.#drawnWidth) drawBeat(svg, waves, index);
    }
    [this.waves, this.#drawnWidth] = [waves, width];
  }

  /** @param {Bed} bed */
  async #ask(bed) {
    const [question, at] = [{ type: "get_waves", bed: bed.name }, performance.now()];
    [this.#asking, this.#askedAt] = [question, at];
    const reply = await this.#link.ask(question).catch((error) => ({ error: error.message }));
    if (this.#asking !== question) return;
    this.#asking = null;
    this.#answer = { waves: (reply.stay === bed.stay && reply.waves) || null, error: reply.error, at };
  }

  /** @param {Bed} bed */
  #askForBaseline(bed) {
    const warnings = {
      st_change: `${titleOf("st_change")} is going on now. It will end, though ST has not come back.`,
      long_qt: `${titleOf("long_qt")} will end, unless QTc is over its own limit.`,
    };
    askFirst({
      title: `Take a new baseline for ${bed.name}?`,
      effect:
        "The present ST levels and QTc become this patient's normal, and only a further change raises an alarm. " +
        "The old baseline cannot be brought back. The new one takes about two minutes.",
      stakes: () => ({
        button: "Confirm new baseline",
        warning: Object.entries(warnings)
          .flatMap(([kind, warning]) => (isOn(bed, kind) ? [warning] : []))
          .join("\n"),
      }),
      act: () =>
        this.#link.ask({ type: "take_baseline", bed: bed.name, stay: bed.stay }).then(
          () => bed === this.#bed && this.open(bed),
          (error) => toast(`Not done: ${error.message}`),
        ),
    });
  }
}
