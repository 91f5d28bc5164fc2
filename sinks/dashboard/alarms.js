// @ts-nocheck
// How alarms are ranked, worded and shown. Priority is always in the words too: ***, ** or *.

import { isTechnical, placeOf, titleOf } from "./catalogue.js";
import { element, toast } from "./dom.js";

const RANKS = { high: 3, medium: 2, low: 1 };
const PHASES = ["live", "unresolved", "ended"];

/** A bed's alarms as the feed gives them, each with its `phase`, and the most urgent first. */
export function ranked(alarms) {
  // A daemon of release 0.2.0 does not say whether an alarm was resolved. While the bed cannot be seen, it may not be.
  const unseen = alarms.some(({ kind, active }) => active && isTechnical(kind));
  const phaseOf = ({ active, resolved }) => (active ? "live" : (resolved ?? !unseen) ? "ended" : "unresolved");
  return alarms.map((alarm) => ({ ...alarm, phase: phaseOf(alarm) })).sort(byUrgency);
}

/** An alarm that a chain or a timeout holds back is shown, and asks for nothing. */
export const isHeldBack = (alarm) => alarm.announce === false;

export const isSounding = (alarm) => !alarm.acknowledged && !isHeldBack(alarm);

const hasEnded = (alarm) => alarm.phase === "ended";

export const isRed = (alarm) => alarm.priority === "high";

/** It is red, and is going on or may be. */
export const isRedNow = (alarm) => isRed(alarm) && !hasEnded(alarm);

/** For sorting: priority, then phase, then what is sounding. Among red ones the kind comes before that. */
export const byPriority = (a, b) =>
  RANKS[b.priority] - RANKS[a.priority] ||
  PHASES.indexOf(a.phase) - PHASES.indexOf(b.phase) ||
  (a.priority === "high" && placeOf(a.kind) - placeOf(b.kind)) ||
  isSounding(b) - isSounding(a) ||
  placeOf(a.kind) - placeOf(b.kind);

/** The order in which alarms are shown. What has ended yields to all that is going on, unless that is held back. */
export const byUrgency = (a, b) => isHeldBack(a) - isHeldBack(b) || hasEnded(a) - hasEnded(b) || byPriority(a, b);

const NEEDS = [isRedNow, (alarm) => alarm.priority === "medium" && isSounding(alarm), hasEnded, () => true];
const needOf = (alarm) => NEEDS.findIndex((applies) => applies(alarm));

/** It is going on and red, or it wants an acknowledgement and is not cyan. */
export const isPressing = (alarm) => needOf(alarm) < NEEDS.length - 1;

/** Which to keep in sight when there is no room for all. A red alarm that has ended still sounds. */
export const byNeed = (a, b) => needOf(a) - needOf(b) || byUrgency(a, b);

export const stars = (alarm) => "*".repeat(RANKS[alarm.priority]);

export const title = (alarm) => `${stars(alarm)} ${titleOf(alarm.kind)}`;

export const suffix = (alarm) => `${alarm.phase === "live" ? "" : ` (${alarm.phase})`}${alarm.acknowledged ? " ✓" : ""}`;

export const caption = (alarm) => title(alarm) + suffix(alarm);

export function mark(node, alarm) {
  const marks = { priority: alarm?.priority, phase: alarm?.phase, sounding: alarm && String(isSounding(alarm)) };
  for (const [name, value] of Object.entries(marks)) {
    if (!value) delete node.dataset[name];
    else if (node.dataset[name] !== value) node.dataset[name] = value;
  }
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
