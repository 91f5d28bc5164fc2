// @ts-nocheck
// What frames both views: the header, faults, the list of beds in alarm, and the lost feed.

import { byUrgency, caption, isSounding, stars } from "./alarms.js";
import { Chips } from "./chips.js";
import { $, clockTime, setText, toast } from "./dom.js";
import { showFaults } from "./faults.js";
import { ALARM_LIST, linkTo } from "./routes.js";
import { Sounder } from "./sound.js";
import { staysAwake } from "./wake.js";

const HUSH_MS = 120_000;
const PRIORITIES = ["high", "medium", "low"];

export class Banners {
  #status = { name: "ecgmon", faults: {} };
  #pausedUntil = 0;
  #hushedUntil = 0;
  #chips = new Chips($("#alarming"), ALARM_LIST);

  constructor(link, onChange) {
    this.link = link;
    this.sounder = new Sounder(onChange);
    $("#pause").onclick = () =>
      link.ask({ type: "pause", on: !this.#pausedFor() }).catch((error) => toast(`Not paused: ${error.message}`));
    $("#hush").onclick = () => (this.#hushedUntil = performance.now() + HUSH_MS);
    $("#login").onsubmit = (event) => {
      event.preventDefault();
      link.connect(event.target.elements.token.value.trim());
    };
  }

  setStatus(status) {
    this.#status = status;
    this.#pausedUntil = performance.now() + 1000 * status.paused_s;
    this.#hushedUntil = 0;
  }

  announce(alarm) {
    setText($("#announcer"), `${alarm.bed}: ${alarm.priority} priority, ${alarm.reason}`);
  }

  update(beds, serverTime) {
    const alarming = beds.filter((bed) => bed.alarms.length);
    alarming.sort((a, b) => byUrgency(a.alarms[0], b.alarms[0]));
    this.#showHeader(beds, serverTime);
    this.#showAlarming(alarming);
    this.#showLost();
    this.#sound(alarming.flatMap((bed) => bed.alarms).filter(isSounding));
    const worst = alarming.length ? `${caption(alarming[0].alarms[0])} ${alarming[0].name}` : this.#status.name;
    document.title = `${this.link.lostAt ? (this.link.starting ? "STARTING" : "NO CONNECTION") : worst} · ecgmon`;
  }

  #pausedFor() {
    return Math.max(0, Math.ceil((this.#pausedUntil - performance.now()) / 1000));
  }

  #showHeader(beds, serverTime) {
    const seconds = this.#pausedFor();
    const left = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
    const resting = beds.filter((bed) => bed.standby).length;
    setText($("#name"), this.#status.name);
    setText($("#count"), `${beds.length} bed${beds.length === 1 ? "" : "s"}${resting ? `, ${resting} on standby` : ""}`);
    setText($("#clock"), clockTime(serverTime));
    setText($("#pause"), seconds ? `Audio paused ${left}` : "Pause audio");
    $("#pause").ariaPressed = String(seconds > 0);
    $("#sleepy").hidden = staysAwake;
    $("#blocked").hidden = !this.sounder.blocked;
    showFaults(this.#status.faults);
  }

  /** A bed is named for what is going on, and again for what has ended and waits to be acknowledged. */
  #showAlarming(beds) {
    const chips = beds.flatMap(({ name, alarms }) => {
      const standing = [false, true].flatMap((ended) => alarms.find(({ phase }) => (phase === "ended") === ended) ?? []);
      return standing.map((alarm) => ({
        key: `${alarm.phase === "ended"} ${name}`,
        alarm,
        text: `${name}\u2002${caption(alarm)}`,
        brief: `${name}\u2002${stars(alarm)}`,
        href: linkTo(name),
      }));
    });
    this.#chips.update(chips.sort((a, b) => byUrgency(a.alarm, b.alarm)));
  }

  #showLost() {
    const { lostAt, needsToken, starting } = this.link;
    document.body.classList.toggle("offline", Boolean(lostAt));
    $("#lost").hidden = !lostAt;
    $("#login").hidden = !needsToken;
    $("#hush").disabled = performance.now() < this.#hushedUntil;
    setText($("#lost h2"), starting ? "The monitor is starting" : "No connection to the monitor");
    const waiting = starting ? "No bed is monitored yet. A first start can take a minute." : `Lost at ${clockTime(lostAt)}. Trying again.`;
    const state = needsToken ? "This monitor needs its token." : waiting;
    if (lostAt) setText($("#lost-detail"), `${state}${this.sounder.blocked ? " Sound is blocked: press anywhere." : ""}`);
  }

  #sound(alarms) {
    if (this.link.lostAt) return this.sounder.update(performance.now() < this.#hushedUntil ? null : "lost");
    const priority = PRIORITIES.find((level) => alarms.some((alarm) => alarm.priority === level));
    const ids = alarms.filter((alarm) => alarm.priority === priority).map(({ id }) => id);
    this.sounder.update(this.#pausedFor() ? null : priority, ids);
  }
}
