// @ts-nocheck
// The view of one bed.

import { AdmissionDialog, Identity } from "./admission.js";
import { alarmsOf } from "./alarm_log.js";
import { BedAlarms } from "./bed_alarms.js";
import { xAt } from "./chart.js";
import { $, setText } from "./dom.js";
import { drawEntropy } from "./entropy.js";
import { History } from "./history.js";
import { LimitsForm } from "./limits.js";
import { Numbers } from "./numbers.js";
import { PatientControls, standbyDetail } from "./patient.js";
import { Review } from "./review.js";
import { SettingsDialog } from "./settings.js";
import { Sweep } from "./sweep.js";
import { drawTrends, showOutlook } from "./trends.js";
import { drawWaveTrends } from "./wave_trends.js";
import { WavesPanel } from "./waves.js";

const KEPT_BEATS = 150;
const REFRESH_MS = 30_000;
const CHARTS_MS = 2000;
const FEATURES_STALE_S = 60;
const NOTHING_STORED = { trends: [], alarms: [] };

export class BedView {
  node = $("#bed");
  bed = null;
  #numbers = new Numbers();
  #identity = new Identity();
  #sweep = new Sweep($("#leads canvas"), { paper: true });
  #beats = [];
  #stored = NOTHING_STORED;
  #refreshedAt = 0;
  #chartedAt = 0;
  #marked = NaN;

  constructor(link) {
    this.link = link;
    this.review = new Review(link);
    this.history = new History(link, this.review);
    this.alarms = new BedAlarms(link);
    this.limits = new LimitsForm(link);
    this.patient = new PatientControls(link);
    this.settings = new SettingsDialog(link);
    this.waves = new WavesPanel(link);
    this.admission = new AdmissionDialog(link);
    $("#bed-name").after(this.#identity.node);
    $("#bed-numbers").append(this.#numbers.node);
    $("#freeze").onclick = () => this.review.freeze(this.#beats);
    for (const chart of document.querySelectorAll(":is(#trends, #waves) .charts svg")) {
      chart.onclick = ({ clientX }) => this.review.jump({ time: new Date(xAt(chart, clientX)).toISOString() });
    }
    $("#span").onchange = () => this.refresh();
  }

  /** Null closes the view. */
  open(bed) {
    if (this.bed) this.bed.features = null;
    [this.bed, this.#beats, this.#stored] = [bed, [], NOTHING_STORED];
    this.history.open(bed);
    this.review.open(bed);
    this.patient.open(bed);
    this.settings.open(bed);
    this.limits.open(bed);
    this.waves.open(bed);
    showOutlook(false);
    this.#sweep.invalidate();
    this.#chartedAt = 0;
    if (!bed) return;
    setText($("#bed-name"), bed.name);
    this.node.scrollTop = 0;
    $("#bed-name").focus();
    this.refresh();
  }

  /** Take a message about this bed. */
  receive(message) {
    if (message.type === "beat") this.#beats = [...this.#beats.slice(-KEPT_BEATS), message];
    if (message.type === "features" || message.type === "bed") this.#chartedAt = 0;
    if (message.type === "mark") this.history.touch(message.id);
  }

  async refresh() {
    const bed = this.bed;
    this.#refreshedAt = performance.now();
    const command = { type: "get_trends", bed: bed.name, hours: Number($("#span").value) };
    const reply = await this.link.ask(command).catch(() => null);
    if (!reply || bed !== this.bed) return;
    bed.features ??= reply.features;
    showOutlook(Boolean(reply.had_af));
    [this.#stored, this.#chartedAt] = [reply, 0];
  }

  /** `serverTime` is the monitor's clock, in milliseconds. */
  update(serverTime) {
    const bed = this.bed;
    this.#numbers.update(bed);
    bed.log.want({});
    this.alarms.update(bed.alarms);
    this.limits.update(bed);
    this.waves.update(bed);
    this.history.update();
    this.patient.update(bed);
    this.admission.update(bed);
    this.#identity.update(bed);
    this.review.update(serverTime);
    $("#bed-standby").hidden = !bed.standby;
    setText($("#bed-standby"), `STANDBY · ${standbyDetail(bed)}`);
    $("#leads").style.setProperty("--leads", bed.trace.names.length + (bed.trace.pulseName === null ? 0 : 0.5));
    $("#leads").classList.toggle("many", bed.trace.names.length > 3);
    const now = performance.now();
    if (now - this.#refreshedAt > REFRESH_MS) this.refresh();
    if (!this.#chartedAt || now - this.#chartedAt > CHARTS_MS || !Object.is(this.#marked, this.review.time)) {
      [this.#chartedAt, this.#marked] = [now, this.review.time];
      drawEntropy(bed.vitals?.t - bed.features?.t > FEATURES_STALE_S ? null : bed.features);
      const recent = { rows: bed.trend.rows, alarms: alarmsOf(bed) };
      const hours = Number($("#span").value);
      drawTrends(this.#stored, recent, hours, serverTime, this.#marked);
      drawWaveTrends(this.#stored.trends, this.waves.waves, { hours, now: serverTime, mark: this.#marked });
    }
  }

  draw(now) {
    this.#sweep.draw(this.bed.trace, this.#beats, now);
    this.review.draw();
  }
}
