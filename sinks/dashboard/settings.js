// One bed's alarm settings. The feed gives their ranges, and the kinds that may be switched off.

import { optionalKinds, titleOf } from "./catalogue.js";
import { $, element, setText } from "./dom.js";
import { setWithCare, warningOf } from "./limits.js";

/** @typedef {import("./model.js").Bed} Bed */

/** @type {Record<string, string>} The two rate limits have their own form, beside the rate. */
const LABELS = {
  extreme_brady_bpm: "Extreme brady under, bpm",
  extreme_tachy_bpm: "Extreme tachy over, bpm",
  vt_beats: "VT from, beats",
  vt_bpm: "VT over, bpm",
  pause_s: "Pause from, s",
  asystole_s: "Asystole from, s",
  st_change_mv: "ST change from, mV",
  long_qtc_ms: "Long QT: QTc over, ms",
  qtc_change_ms: "Long QT: or grown by, ms",
};
/** @type {Record<string, string>} A daemon that lacks the setting is too old to know the kind. */
const NEEDED = { st_change: "st_change_mv", long_qt: "long_qtc_ms" };

/** @type {Record<string, [number, number]>} */
let ranges = {};

/** @param {Record<string, [number, number]>} given */
export function setRanges(given) {
  ranges = given;
}

export class SettingsDialog {
  /** @type {Bed | null} */
  #bed = null;
  /** @type {HTMLDialogElement} */
  #dialog = $("#settings");
  /** @type {HTMLInputElement[]} */
  #numbers = [];
  /** @type {HTMLInputElement[]} */
  #switches = [];
  #link;

  /** @param {import("./model.js").Link} link */
  constructor(link) {
    this.#link = link;
    $("#edit-settings").onclick = () => this.#bed && this.#show(this.#bed);
    $("#settings-cancel").onclick = () => this.#dialog.close();
    $("form", this.#dialog).onsubmit = (/** @type {SubmitEvent} */ event) => {
      event.preventDefault();
      const [bed, changes] = [this.#bed, this.#changes()];
      if (bed) setWithCare(bed, changes, () => this.#save(bed, changes));
    };
    this.#dialog.oninput = () => this.#warn();
  }

  /** @param {Bed | null} bed */
  open(bed) {
    this.#bed = bed;
  }

  /** @param {Bed} bed */
  #show({ name, settings }) {
    const off = /** @type {string[]} */ (settings?.alarms_off ?? []);
    const has = (/** @type {string} */ key) => settings?.[key] !== undefined;
    this.#numbers = Object.keys(LABELS)
      .filter(has)
      .map((key) => {
        const [min, max] = ranges[key];
        const step = key.endsWith("_beats") ? 1 : "any";
        return element("input", {
          type: "number",
          name: key,
          min,
          max,
          step,
          required: true,
          defaultValue: settings?.[key],
        });
      });
    const kinds = optionalKinds().filter((kind) => !NEEDED[kind.name] || has(NEEDED[kind.name]));
    this.#switches = kinds.map((kind) =>
      element("input", { type: "checkbox", name: kind.name, defaultChecked: !off.includes(kind.name) }),
    );
    $("#thresholds").replaceChildren(...this.#numbers.map((input) => element("label", {}, LABELS[input.name], input)));
    $("#switches").replaceChildren(...this.#switches.map((input) => element("label", {}, input, titleOf(input.name))));
    setText($("h2", this.#dialog), `Alarm settings of ${name}`);
    this.#warn();
    this.#dialog.show();
  }

  #warn() {
    if (this.#bed) setText($("output", this.#dialog), warningOf(this.#bed, this.#changes()));
  }

  /** Only what was changed is sent, so that an edit made elsewhere meanwhile stands. */
  #changes() {
    const edited = this.#numbers.filter((input) => input.value !== input.defaultValue);
    /** @type {Record<string, number | string[]>} */
    const changes = Object.fromEntries(edited.map((input) => [input.name, input.valueAsNumber]));
    if (this.#switches.some((input) => input.checked !== input.defaultChecked)) {
      changes.alarms_off = this.#switches.filter((input) => !input.checked).map((input) => input.name);
    }
    return changes;
  }

  /**
   * @param {Bed} bed
   * @param {import("./model.js").Settings} changes
   */
  async #save(bed, changes) {
    try {
      if (Object.keys(changes).length) await this.#link.ask({ type: "set_limits", bed: bed.name, ...changes });
      this.#dialog.close();
    } catch (error) {
      setText($("output", this.#dialog), `Not set: ${/** @type {Error} */ (error).message}`);
    }
  }
}
