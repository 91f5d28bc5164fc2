// How alarms are ranked, worded and shown. Priority is always in the words too: ***, ** or *.

import { element, toast } from "./dom.js";

const RANKS = { high: 3, medium: 2, low: 1 };
const LETHAL_FIRST = ["vt", "asystole", "vf"];
const TITLES = new Map(Object.entries({
  vf: "V-FIB",
  vt: "V-TACH",
  asystole: "ASYSTOLE",
  extreme_brady: "EXTREME BRADY",
  extreme_tachy: "EXTREME TACHY",
  brady: "HR LOW",
  tachy: "HR HIGH",
  af: "A-FIB",
  couplet: "COUPLET",
  bigeminy: "BIGEMINY",
  leads_off: "LEADS OFF",
  noisy: "NOISY ECG",
  no_data: "NO DATA",
}));

/** For sorting: priority, then what still goes on, then what nobody has seen. */
export const byUrgency = (a, b) =>
  RANKS[b.priority] - RANKS[a.priority] ||
  b.active - a.active ||
  a.acknowledged - b.acknowledged ||
  LETHAL_FIRST.indexOf(b.kind) - LETHAL_FIRST.indexOf(a.kind);

export const title = (alarm) =>
  `${"*".repeat(RANKS[alarm.priority])} ${TITLES.get(alarm.kind) ?? alarm.kind}`;

export const caption = (alarm) =>
  `${title(alarm)}${alarm.active ? "" : " (ended)"}${alarm.acknowledged ? " ✓" : ""}`;

/** The one alarm that stands for a bed: whatever is sounding comes before what is not. */
export const leading = (alarms) => alarms.find((alarm) => !alarm.acknowledged) ?? alarms[0];

export function mark(node, alarm) {
  if (!alarm) {
    delete node.dataset.priority;
    delete node.dataset.acknowledged;
    return;
  }
  Object.assign(node.dataset, { priority: alarm.priority, acknowledged: alarm.acknowledged });
}

/** Make every flash keep time with the others, which is far easier on the eye. */
export function flashInStep() {
  addEventListener("animationstart", ({ target }) => {
    for (const animation of target.getAnimations()) animation.startTime = 0;
  });
}

/** `alarms` is called on the press, and gives those that the button stood for. */
export function acknowledgeButton(link, alarms) {
  const onclick = () => {
    for (const { id } of alarms().filter((alarm) => !alarm.acknowledged)) {
      link.ask({ type: "acknowledge", id }).catch((error) => toast(`Not acknowledged: ${error.message}`));
    }
  };
  const properties = { type: "button", className: "acknowledge", ariaLabel: "Acknowledge", onclick };
  return element("button", properties, "Ack", element("span", {}, "nowledge"));
}
