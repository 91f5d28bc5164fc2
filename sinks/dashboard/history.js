// @ts-nocheck
// A bed's past alarms, and the strip of the one that is chosen.

import { isUnresolved, title } from "./alarms.js";
import { $, clockTime, element, fitCanvas, setText, syncChildren, toast } from "./dom.js";
import { MM_PER_MV, MM_PER_S, describeGain, drawBeat, drawGrid, drawLine, drawText, gainToFit } from "./paper.js";
import { PULSE_COLOUR, chooseChannel, pulseY } from "./pulse.js";
import { rangeOf } from "./trace.js";

const PAGE = 50;
const MOST = 500;
const EARLIER_STAYS = 10;
const SIDE_S = 30;
const ROW_MM = 25;
const PULSE_MM = 10;

const when = (time) => clockTime(time, { date: new Date(time).toDateString() !== new Date().toDateString() });

function outcome(alarm) {
  const { time, ended, acknowledged, announce } = alarm;
  const seconds = Math.round((Date.parse(ended) - Date.parse(time)) / 1000);
  const lasted = seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
  const answer = acknowledged ? ` · acknowledged ${when(acknowledged)}` : announce === false ? " · not announced" : "";
  return `${ended ? `${isUnresolved(alarm) ? "Unresolved after" : "Lasted"} ${lasted}` : "Going on"}${answer}`;
}

function chaos({ correlation_dimension: dimension, lyapunov_bits_per_s: exponent }) {
  const first = dimension == null ? "" : ` · D2 ${dimension.toFixed(2)}`;
  return exponent == null ? first : `${first} · Lyapunov ${exponent.toFixed(1)} bit/s`;
}

export class History {
  #name = null;
  #limit = PAGE;
  #shown = null;
  #stay;

  /** `onJump` is given an alarm's moment, to show in the recording. */
  constructor(link, onJump) {
    this.link = link;
    this.onJump = onJump;
    $("#earlier").onclick = () => {
      this.#limit += PAGE;
      this.refresh();
    };
    $("#stay").onchange = () => {
      [this.#stay, this.#limit] = [Number($("#stay").value) || undefined, PAGE];
      $("#history ol").replaceChildren();
      this.refresh();
    };
    $("#strip select").onchange = () => this.#drawStrip();
    addEventListener("resize", () => $("#strip").open && this.#drawStrip());
  }

  open(name, stay = 1) {
    [this.#name, this.#limit, this.#stay] = [name, PAGE, undefined];
    const earlier = Array.from({ length: Math.min(stay - 1, EARLIER_STAYS) }, (_, n) => stay - 1 - n);
    const options = earlier.map((number) => new Option(`Discharged: stay ${number}`, number));
    $("#stay").replaceChildren(new Option("This patient", ""), ...options);
    $("#stay").hidden = !earlier.length;
    $("#strip").close();
    $("#history ol").replaceChildren();
  }

  async refresh() {
    const [bed, stay] = [this.#name, this.#stay];
    const reply = await this.link.ask({ type: "get_history", bed, stay, limit: this.#limit }).catch((error) => error);
    if (bed !== this.#name || stay !== this.#stay) return;
    if (reply instanceof Error) return setText($("#history p"), `Not up to date: ${reply.message}`);
    const make = () => {
      const summary = element("button", { type: "button" }, ...["b", "time", "span", "small"].map((tag) => element(tag)));
      return element("li", {}, summary, element("button", { type: "button", className: "jump" }, "Review"));
    };
    syncChildren($("#history ol"), reply.alarms, (alarm) => alarm.id, make, (item, alarm) => {
      const texts = [title(alarm), when(alarm.time), alarm.reason, outcome(alarm)];
      item.dataset.priority = alarm.priority;
      item.firstChild.onclick = () => this.#openStrip(bed, alarm);
      item.lastChild.onclick = () => this.onJump({ time: alarm.time, t: alarm.t, stay: reply.stay, label: title(alarm) });
      texts.forEach((text, n) => setText(item.firstChild.children[n], text));
    });
    setText($("#history p"), reply.alarms.length ? "" : "No alarms so far");
    $("#earlier").hidden = reply.alarms.length < this.#limit || this.#limit >= MOST;
  }

  async #openStrip(bed, alarm) {
    const reply = await this.link.ask({ type: "get_strip", bed, id: alarm.id }).catch((error) => error);
    if (reply instanceof Error) return toast(`No strip: ${reply.message}`);
    if (bed !== this.#name) return;
    const dialog = $("#strip");
    this.#shown = { alarm, strip: reply };
    dialog.dataset.priority = alarm.priority;
    setText($("h2", dialog), `${bed}\u2003${title(alarm)}\u2003${clockTime(alarm.time, { date: true })}`);
    $("select", dialog).replaceChildren(...reply.leads.map((name, n) => new Option(name, n)));
    dialog.show();
    this.#drawStrip();
    const scroller = $(".scroller", dialog);
    scroller.scrollTop = (scroller.scrollHeight - scroller.clientHeight) / 2;
  }

  #drawStrip() {
    const { alarm, strip } = this.#shown;
    const canvas = $("#strip canvas");
    const lead = Number($("#strip select").value);
    const width = canvas.clientWidth;
    const row_s = width < 700 ? 5 : width < 1300 ? 10 : 15;
    const mm = width / (row_s * MM_PER_S);
    const channel = chooseChannel(strip);
    const hasPulse = strip.pulse?.some((values) => values[channel] !== null);
    const [ecgRoom, pulseRoom] = [(row_s > 10 ? 40 : ROW_MM) * mm, hasPulse ? PULSE_MM * mm : 0];
    const [rows, room] = [(2 * SIDE_S) / row_s, ecgRoom + pulseRoom];
    const at = (n) => strip.samples[n]?.[lead] ?? NaN;
    const [low, high] = rangeOf(at, 0, strip.samples.length);
    const gain = mm * MM_PER_MV * gainToFit(Math.max(1, high - low) * mm * MM_PER_MV, 1.2 * ecgRoom);
    const pulse = strip.pulse ? ` · ${hasPulse ? "in blue" : "no pulse found in"} ${strip.pulse_names[channel]}` : "";
    setText($("#strip p"), `${alarm.reason}${chaos(alarm)} · ${MM_PER_S} mm/s, ${describeGain(gain / mm)}${pulse}`);

    fitCanvas(canvas, width, rows * room);
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, rows * room);
    drawGrid(pen, width, rows * room, mm);
    for (let row = 0; row < rows; row++) {
      const [start, top] = [alarm.t - SIDE_S + row * row_s, row * room];
      const xOf = (t) => (t - start) * MM_PER_S * mm;
      const inRow = (t) => t >= start - 0.001 && t < start + row_s - 0.001;
      const first = Math.floor((start - strip.t) * strip.fs);
      const yOf = (n) => top + 0.55 * ecgRoom - (at(n) - (high + low) / 2) * gain;
      const [last, xOfSample] = [first + row_s * strip.fs + 1, (n) => xOf(strip.t + n / strip.fs)];
      const yOfPulse = (n) => pulseY(strip.pulse[n]?.[channel] ?? NaN, { top: top + ecgRoom, room: pulseRoom });
      if (hasPulse) drawLine(pen, first, last, xOfSample, yOfPulse, 1.3, PULSE_COLOUR);
      drawLine(pen, first, last, xOfSample, yOf, 1.5);
      for (const [t, label] of strip.beats) if (inRow(t)) drawBeat(pen, label, xOf(t), top + 15);
      for (const [name, t] of [["onset", alarm.onset], ["alarm", alarm.t]]) {
        if (!inRow(t)) continue;
        drawText(pen, name, xOf(t) + 7, top + room - 7, { colour: "#fff" });
        pen.fillRect(xOf(t), top + 20, 1.5, room - 24);
      }
      const offset_s = row * row_s - SIDE_S;
      if (offset_s) drawText(pen, `${offset_s > 0 ? "+" : ""}${offset_s} s`, 7, top + room - 7);
    }
  }
}
