// @ts-nocheck
// Drawing ECG on a canvas, in CSS pixels.

export const MM_PER_S = 25;
export const MM_PER_MV = 10;
export const MUTED = "#93a4b5";
const SPIKE_PX = 1.5;
const FONT = getComputedStyle(document.documentElement).fontFamily;
const BEAT_COLOURS = { N: MUTED, S: "#e3a2f5", V: "#ffab5e", Q: "#8fb4ff" };

export function drawGrid(pen, width, height, mm) {
  for (const [step, colour] of [[mm, "#111a22"], [5 * mm, "#1f2e3b"]]) {
    if (step < 3) continue;
    pen.fillStyle = colour;
    for (let x = 0; x < width; x += step) pen.fillRect(Math.round(x), 0, 1, height);
    for (let y = 0; y < height; y += step) pen.fillRect(0, Math.round(y), width, 1);
  }
}

/** Samples `from` to `to`; `xOf` and `yOf` place each, and a NaN lifts the pen. */
export function drawLine(pen, from, to, xOf, yOf, width, colour = "#3dea83") {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round", lineCap: "round" });
  pen.beginPath();
  let down = false;
  for (let n = from; n <= to; n++) {
    const y = yOf(n);
    if (Number.isNaN(y)) down = false;
    else if (down) pen.lineTo(xOf(n), y);
    else {
      pen.moveTo(xOf(n), y);
      down = true;
    }
  }
  pen.stroke();
}

export function drawText(pen, text, x, y, { colour = MUTED, align = "left", size = 12 } = {}) {
  Object.assign(pen, { fillStyle: colour, textAlign: align, font: `600 ${size}px ${FONT}` });
  pen.fillText(text, x, y);
}

export function drawBeat(pen, label, x, y) {
  drawText(pen, label, x, y, { colour: BEAT_COLOURS[label], align: "center", size: 13 });
}

/** A pacing spike's mark, centred on `y`. It is on whole device pixels, so that it stays white. */
export function drawSpike(pen, x, y, height) {
  const width = Math.max(1, Math.round(SPIKE_PX * devicePixelRatio));
  const left = Math.round(x * devicePixelRatio - width / 2);
  pen.fillStyle = "#fff";
  pen.fillRect(left / devicePixelRatio, Math.round(y - height / 2), width / devicePixelRatio, height);
}

/** The share of full gain, a power of two, at which `span` pixels fit into `room`. */
export const gainToFit = (span, room) => 2 ** -Math.max(0, Math.ceil(Math.log2(span / room)));

export const describeGain = (mmPerMv) => `${Number(mmPerMv.toPrecision(3))} mm/mV`;
