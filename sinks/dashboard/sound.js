// @ts-nocheck
// Alarm tones after IEC 60601-1-8: when each pulse starts, in seconds, and how often the burst comes.

const FIVE = [0, 0.22, 0.44, 0.88, 1.1];
const BURSTS = {
  high: { pulses: [...FIVE, ...FIVE.map((s) => s + 2)], pulse_s: 0.14, hz: 587, volume: 0.9, every_s: 10 },
  medium: { pulses: [0, 0.38, 0.76], pulse_s: 0.2, hz: 494, volume: 0.65, every_s: 25 },
  low: { pulses: [0], pulse_s: 0.22, hz: 440, volume: 0.45, every_s: Infinity },
  lost: { pulses: [0, 0.45, 0.9, 1.35], pulse_s: 0.3, hz: 330, volume: 0.9, every_s: 5 },
};
const HARMONICS = [0, 1, 0.6, 0.5, 0.35, 0.25];

export class Sounder {
  #context = new AudioContext();
  #wave = this.#context.createPeriodicWave(HARMONICS.map(() => 0), HARMONICS);
  #burst = null;
  #playing = null;
  #heard = new Set();
  #startedAt = 0;

  constructor(onChange) {
    this.#context.onstatechange = onChange;
    for (const gesture of ["click", "keydown", "touchend"]) {
      addEventListener(gesture, () => this.#context.resume());
    }
  }

  get blocked() {
    return this.#context.state !== "running";
  }

  /** Call often, with what should be sounding, if anything. A new id sounds at once. */
  update(kind, ids = []) {
    if (this.blocked) kind = null;
    const since_s = (performance.now() - this.#startedAt) / 1000;
    if (kind !== this.#playing) this.#burst?.disconnect();
    if (kind) {
      const burst = BURSTS[kind];
      const isNew = ids.some((id) => !this.#heard.has(id));
      const busy = since_s < burst.pulses.at(-1) + 1;
      if (kind !== this.#playing || (isNew && !busy) || since_s >= burst.every_s) this.#play(burst);
    }
    this.#heard = new Set(ids);
    this.#playing = kind;
  }

  #play({ pulses, pulse_s, hz, volume }) {
    const context = this.#context;
    const now = context.currentTime + 0.03;
    const tone = new OscillatorNode(context, { frequency: hz, periodicWave: this.#wave });
    const envelope = new GainNode(context, { gain: 0 });
    for (const start of pulses) {
      envelope.gain.setTargetAtTime(volume, now + start, 0.01);
      envelope.gain.setTargetAtTime(0, now + start + pulse_s, 0.012);
    }
    tone.connect(envelope).connect(context.destination);
    tone.start(now);
    tone.stop(now + pulses.at(-1) + pulse_s + 0.2);
    this.#burst = envelope;
    this.#startedAt = performance.now();
  }
}
