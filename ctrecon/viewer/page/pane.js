// One picture on the screen, with its caption, its scale bar and the value under the pointer.

import { Changing, clamp, colour, element, freshContext, short } from "./dom.js";
import { listenTo } from "./gestures.js";
import { indexAt, lengthInWords, shade, valueAt } from "./picture.js";

const LONGEST_SCALE_BAR = 120; // CSS pixels
const FILLED = 0.98; // of the pane
const FLATTEST = 1 / 12; // a picture of a few rows is drawn taller than it is

function roundLengthBelow(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return power * [5, 2, 1].find((digit) => digit * power <= length * 1.001);
}

export class Pane extends Changing {
  picture = null;
  probe = null; // the place whose value is shown
  onPick = () => {};
  #shades = element("canvas");
  #shaded = {};
  #isDue = false;
  #redraw = () => this.redraw();

  constructor(look, label, axes = ["x", "y"]) {
    super();
    this.axes = axes;
    this.canvas = element("canvas", { tabIndex: 0, role: "img", ariaLabel: label });
    this.caption = element("figcaption");
    this.readout = element("output");
    this.scale = element("div", { className: "scale" });
    this.element = element("figure", { className: "pane" }, this.canvas, this.caption, this.readout, this.scale);
    this.setLook(look);
    listenTo(this);
    new ResizeObserver(this.#redraw).observe(this.canvas);
  }

  setLook(look) {
    if (look === this.look) return;
    this.look?.removeEventListener("change", this.#redraw);
    this.look = look;
    this.look?.addEventListener("change", this.#redraw);
    this.show(null);
  }

  show(picture) {
    this.picture = picture;
    this.redraw();
    this.changed();
  }

  // Where the picture lies, in CSS pixels.
  get frame() {
    const { clientWidth, clientHeight } = this.canvas;
    const { shape, spacing } = this.picture;
    let width = clientWidth;
    let height = clientHeight;
    if (spacing) {
      const tallness = Math.max((shape[0] * spacing[0]) / (shape[1] * spacing[1]), FLATTEST);
      width = Math.min(clientWidth, clientHeight / tallness);
      height = width * tallness;
    }
    width *= FILLED * this.look.zoom;
    height *= FILLED * this.look.zoom;
    const [across, down] = this.middle;
    return { left: clientWidth / 2 - across * width, top: clientHeight / 2 - down * height, width, height };
  }

  get middle() {
    return this.axes.map((axis) => this.look.middle[axis]);
  }

  get line() {
    const { line } = this.look;
    return line?.axes.join() === this.axes.join() ? line.ends : null;
  }

  placeOf({ offsetX, offsetY }) {
    const { left, top, width, height } = this.frame;
    return [(offsetX - left) / width, (offsetY - top) / height];
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  #draw() {
    const { context } = freshContext(this.canvas);
    this.readout.textContent = "";
    this.scale.replaceChildren();
    const { picture, look } = this;
    if (!picture || !this.canvas.clientWidth) return;
    if (this.#shaded.picture !== picture || this.#shaded.window !== look.window) {
      shade(picture, look.window, this.#shades);
      this.#shaded = { picture, window: look.window };
    }
    const { left, top, width, height } = this.frame;
    context.imageSmoothingEnabled = width * devicePixelRatio < 2 * picture.stored[1];
    context.imageSmoothingQuality = "high";
    context.drawImage(this.#shades, left, top, width, height);
    this.#drawMarks(context);
    this.#writeScale();
    this.#writeValue();
  }

  #drawMarks(context) {
    const { left, top, width, height } = this.frame;
    const stroke = (name, opacity, ...ends) => {
      context.strokeStyle = colour(name);
      context.globalAlpha = opacity;
      context.beginPath();
      for (const [across, down] of ends) context.lineTo(left + across * width, top + down * height);
      context.stroke();
    };
    const { axisColumn, shape } = this.picture;
    if (axisColumn !== null) {
      const across = (axisColumn + 0.5) / shape[1];
      stroke("second", 0.8, [across, 0], [across, 1]);
    }
    if (this.look.marker) {
      const [across, down] = this.axes.map((axis) => this.look.marker[axis]);
      stroke("second", 0.45, [across, 0], [across, 1]);
      stroke("second", 0.45, [0, down], [1, down]);
    }
    if (this.probe?.isByKeys) {
      const [across, down] = this.probe.place;
      stroke("accent", 1, [across - 8 / width, down], [across + 8 / width, down]);
      stroke("accent", 1, [across, down - 8 / height], [across, down + 8 / height]);
    }
    if (this.line) stroke("accent", 1, ...this.line);
  }

  #writeScale() {
    const { shape, spacing, unit } = this.picture;
    const pixelsALength = this.frame.width / (shape[1] * (spacing?.[1] ?? 1));
    const length = roundLengthBelow(LONGEST_SCALE_BAR / pixelsALength);
    const bar = element("i");
    bar.style.width = `${length * pixelsALength}px`;
    this.scale.append(lengthInWords(length, spacing ? unit : null), bar);
  }

  #writeValue() {
    const place = this.probe?.place;
    if (!place?.every((share) => share === clamp(share, 0, 1))) return;
    const { names, shape } = this.picture;
    const where = `${names[0]} ${indexAt(place[1], shape[0])}, ${names[1]} ${indexAt(place[0], shape[1])}`;
    this.readout.textContent = `${where}: ${short(valueAt(this.picture, place))}`;
  }
}
