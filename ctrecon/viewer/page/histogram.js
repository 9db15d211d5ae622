// The grey window, on a histogram of the picture's values.

import { byId, clamp, colour, freshContext, short, showProblem } from "./dom.js";

const BARS = 140;
const MOST_SAMPLES = 200_000;
const ROOM = 0.25; // of the suggested window, on either side

function countValues({ values, window: [black, white] }) {
  const step = Math.ceil(values.length / MOST_SAMPLES) | 1;
  const sample = values.filter((value, index) => index % step === 0 && Number.isFinite(value));
  const room = ROOM * (white - black);
  const low = Math.min(sample.reduce((least, value) => Math.min(least, value), black), black - room);
  const high = Math.max(sample.reduce((most, value) => Math.max(most, value), white), white + room);
  const counts = new Uint32Array(BARS);
  for (const value of sample) counts[clamp(Math.floor(((value - low) / (high - low)) * BARS), 0, BARS - 1)]++;
  return { low, high, counts };
}

export class Histogram {
  #canvas = byId("histogram");
  #fields = [byId("black"), byId("white")];
  #counted = null;
  #pane = null;

  constructor() {
    this.#fields.forEach((field, end) => {
      field.addEventListener("change", () => this.#type(end, field.value));
    });
    byId("grey-auto").addEventListener("click", () => {
      if (!this.#pane?.picture) return;
      showProblem("");
      this.#pane.look.isWindowSet = false;
      this.#pane.look.suggestWindow(this.#pane.picture.window);
    });
    this.#listenToDrags();
  }

  #setEnd(end, value) {
    const window = this.#pane.look.window.with(end, value);
    const isValid = Number.isFinite(value) && window[0] < window[1];
    if (isValid) this.#pane.look.setWindow(window);
    return isValid;
  }

  #type(end, text) {
    const isValid = this.#setEnd(end, Number(text.trim().replace(",", ".") || NaN));
    showProblem(isValid ? "" : "The grey window needs two numbers, with black below white.");
  }

  #listenToDrags() {
    const canvas = this.#canvas;
    let end = 0;
    const valueOf = ({ offsetX }) => {
      const { low, high } = this.#counted;
      return low + clamp(offsetX / canvas.clientWidth, 0, 1) * (high - low);
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (!this.#counted) return;
      canvas.setPointerCapture(event.pointerId);
      const [black, white] = this.#pane.look.window;
      end = valueOf(event) < (black + white) / 2 ? 0 : 1;
      this.#setEnd(end, valueOf(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      if (this.#counted && canvas.hasPointerCapture(event.pointerId)) this.#setEnd(end, valueOf(event));
    });
  }

  draw(pane) {
    this.#pane = pane;
    const { picture, look } = pane;
    if (picture !== this.#counted?.picture) this.#counted = picture && { picture, ...countValues(picture) };
    const { context, width, height } = freshContext(this.#canvas);
    if (!picture) return;
    const { low, high, counts } = this.#counted;
    const [black, white] = look.window.map((value) => clamp(((value - low) / (high - low)) * width, 1, width - 1));
    const tallest = Math.log1p(Math.max(...counts, 1));
    context.fillStyle = colour("field");
    context.fillRect(black, 0, white - black, height);
    context.fillStyle = colour("quiet");
    counts.forEach((count, bar) => {
      context.fillRect((bar * width) / BARS, height, width / BARS, (-Math.log1p(count) / tallest) * (height - 4));
    });
    context.fillStyle = colour("accent");
    for (const place of [black, white]) context.fillRect(place - 1, 0, 2, height);
    this.#fields.forEach((field, end) => {
      if (field !== document.activeElement) field.value = short(look.window[end]);
    });
  }
}
