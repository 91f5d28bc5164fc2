// @ts-nocheck
// How alarms are ranked, worded and shown. Priority is always in the words too: ***, ** or *.

import { placeOf, titleOf } from "./catalogue.js";
import { element, toast } from "./dom.js";

const RANKS = { high: 3, medium: 2, low: 1 };

/** An alarm that a chain or a timeout holds back is shown, and asks for nothing. */
export const isHeldBack = (alarm) => alarm.announce === false;

export const isSounding = (alarm) => !alarm.acknowledged && !isHeldBack(alarm);

/** For sorting: priority, then what still goes on, then what nobody has seen. */
export const byUrgency = (a, b) =>
  RANKS[b.priority] - RANKS[a.priority] ||
  b.active - a.active ||
  isSounding(b) - isSounding(a) ||
  placeOf(a.kind) - placeOf(b.kind);

export const title = (alarm) => `${"*".repeat(RANKS[alarm.priority])} ${titleOf(alarm.kind)}`;

/** It ended because its condition could no longer be seen. A daemon of release 0.2.0 does not say. */
export const isUnresolved = (alarm) => alarm.resolved === false;

export const caption = (alarm) =>
  `${title(alarm)}${alarm.active ? "" : isUnresolved(alarm) ? " (unresolved)" : " (ended)"}${alarm.acknowledged ? " ✓" : ""}`;

/** The one alarm that stands for a bed: whatever is sounding comes before what is not. */
export const leading = (alarms) => alarms.find(isSounding) ?? alarms[0];

export function mark(node, alarm) {
  if (!alarm) {
    delete node.dataset.priority;
    delete node.dataset.sounding;
    return;
  }
  Object.assign(node.dataset, { priority: alarm.priority, sounding: isSounding(alarm) });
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
    for (const { id } of alarms().filter(isSounding)) {
      link.ask({ type: "acknowledge", id }).catch((error) => toast(`Not acknowledged: ${error.message}`));
    }
  };
  const properties = { type: "button", className: "acknowledge", ariaLabel: "Acknowledge", onclick };
  return element("button", properties, "Ack", element("span", {}, "nowledge"));
}
