// The grey range, on a histogram of the picture's values.

import { strictField } from "./controls.js";
import { byId, clamp, colour, freshContext, onClick, setText } from "./dom.js";
import { readNumber } from "./entries.js";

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
  return { low, high, counts, sample };
}

// To a thousandth of the span, or better.
function rounded(value, span) {
  const digits = 4 + Math.max(Math.floor(Math.log10(Math.abs(value) / span)), -3);
  return Number(value.toPrecision(clamp(digits, 1, 15)));
}

const percent = (share) => `${Number((100 * share).toPrecision(2))}%`;

export class Histogram {
  #canvas = byId("histogram");
  #counted = null;
  #look = null;
  #name = ""; // of the state's entry
  #isStated = false;

  constructor(state) {
    this.state = state;
    const read = (text) => (/^\s*(auto)?\s*$/i.test(text) ? "" : readNumber(text));
    this.fields = ["black", "white"].map((id, end) =>
      strictField(byId(id), read, `the ${id} level takes a number.`, (text) => this.#type(end, text)),
    );
    onClick(byId("grey-auto"), () => state.commit({ [this.#name]: "" }));
    this.#listenToDrags();
  }

  get #ends() {
    const [black, white] = this.#look.window;
    return this.#isStated ? [black, white] : [black, white].map((value) => rounded(value, white - black));
  }

  // A level beyond the other end is used all the same, and that end gives way.
  #type(end, text) {
    const span = this.#ends[1] - this.#ends[0];
    const ends = this.#ends.with(end, Number(text));
    if (ends[0] >= ends[1]) ends[1 - end] = rounded(ends[end] + (end ? -span : span), span);
    this.state.commit({ [this.#name]: text && ends.join(":") });
  }

  #listenToDrags() {
    const canvas = this.#canvas;
    let end = 0;
    const valueOf = ({ offsetX }) => {
      const { low, high } = this.#counted;
      return rounded(low + clamp(offsetX / canvas.clientWidth, 0, 1) * (high - low), high - low);
    };
    const follow = (event) => {
      const ends = this.#ends.with(end, valueOf(event));
      if (ends[0] < ends[1]) this.state.preview({ [this.#name]: ends.join(":") });
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (!this.#counted) return;
      canvas.setPointerCapture(event.pointerId);
      const [black, white] = this.#ends;
      end = valueOf(event) < (black + white) / 2 ? 0 : 1;
      follow(event);
    });
    canvas.addEventListener("pointermove", (event) => {
      if (this.#counted && canvas.hasPointerCapture(event.pointerId)) follow(event);
    });
    canvas.addEventListener("lostpointercapture", () => this.state.commit());
  }

  describe({ name, quantity }, isStated) {
    this.#name = name;
    this.#isStated = isStated;
    setText(byId("quantity"), quantity);
  }

  #clippingInWords() {
    const sample = this.#counted?.sample;
    if (!this.#isStated) return "Automatic, and only for viewing.";
    if (!sample?.length) return "";
    const [black, white] = this.#look.window;
    const share = (isClipped) => percent(sample.filter(isClipped).length / sample.length);
    return `Of these pixels ${share((value) => value < black)} are black and ${share((value) => value > white)} white.`;
  }

  draw({ picture, look }) {
    this.#look = look;
    if (picture !== this.#counted?.picture) this.#counted = picture && { picture, ...countValues(picture) };
    const { context, width, height } = freshContext(this.#canvas);
    this.fields.forEach((field, end) => field.show(picture || this.#isStated ? String(this.#ends[end]) : ""));
    setText(byId("clipping"), this.#clippingInWords());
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
  }
}
