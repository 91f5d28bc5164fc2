// The parts of the monitor that are at fault: named in the header, and explained on a press.

import { $, element, setText, syncChildren } from "./dom.js";

/** @typedef {[part: string, cause: string]} Fault */

/** @type {HTMLButtonElement} */
const notice = $("#faults");
/** @type {HTMLDialogElement} */
const dialog = $("#fault-list");
notice.onclick = () => dialog.show();

/** @param {Record<string, string>} causes By part. */
export function showFaults(causes) {
  const faults = Object.entries(causes);
  const parts = Object.keys(causes).join(", ");
  notice.hidden = !faults.length;
  setText(
    $("span", notice),
    faults.length === 1 ? `Fault in ${faults[0].join(": ")}` : `${faults.length} faults: ${parts}`,
  );
  const make = (/** @type {Fault} */ [part, cause]) =>
    element("div", {}, element("dt", {}, part), element("dd", {}, cause));
  syncChildren($("dl", dialog), faults, String, make);
}
