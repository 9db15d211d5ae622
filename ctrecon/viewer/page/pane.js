// One picture on the screen, with its caption, its scale bar and the value under the pointer.

import { colour, element, freshContext, setText, short } from "./dom.js";
import { listenTo } from "./gestures.js";
import { cornersOf, coversAll, lengthInWords, sampleAt, Shades } from "./picture.js";

const LONGEST_SCALE_BAR = 120; // CSS pixels
const FILLED = 0.98; // of the pane
const BACKDROP_OPACITY = 0.4;
const FLATTEST = 1 / 12; // a picture of a few rows is drawn taller than it is

function roundLengthBelow(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return power * [5, 2, 1].find((digit) => digit * power <= length * 1.001);
}

export class Pane {
  picture = null;
  backdrop = null;
  isCurrent = false; // the picture answers the question that the caption names
  probe = null; // the place whose value is shown
  onPick = () => {};
  #shades = new Shades();
  #backdropShades = new Shades();
  #isDue = false;
  #redraw = () => this.redraw();

  constructor(look, name, axes = ["x", "y"]) {
    Object.assign(this, { name, axes });
    this.canvas = element("canvas", { tabIndex: 0, role: "img", ariaLabel: name });
    this.caption = element("figcaption");
    this.failure = element("p", { className: "failure", role: "alert" });
    this.readout = element("output");
    this.scale = element("div", { className: "scale" });
    const parts = [this.canvas, this.caption, this.failure, this.readout, this.scale];
    this.element = element("figure", { className: "pane" }, ...parts);
    this.setLook(look);
    listenTo(this);
    new ResizeObserver(this.#redraw).observe(this.canvas);
  }

  setLook(look) {
    this.look?.removeEventListener("change", this.#redraw);
    this.look = look;
    this.look.addEventListener("change", this.#redraw);
  }

  // After a failure only the question's own preview stays, since a region can be drawn on that.
  present({ known, failure, isBusy, earlierPicture, backdrop }, title) {
    this.isCurrent = Boolean(known.picture);
    this.picture = known.picture ?? (failure ? null : earlierPicture);
    this.backdrop = this.isCurrent && !coversAll(this.picture) ? backdrop : null;
    const waiting = this.picture ? "working; this is the last image" : "working";
    const stage = failure ? "failed" : !this.isCurrent && waiting;
    setText(this.caption, [title, stage, known.draft].filter(Boolean).join(" · "));
    setText(this.failure, failure && `No image: ${failure}`);
    this.element.ariaBusy = isBusy;
    this.element.classList.toggle("outdated", !this.isCurrent);
    this.element.classList.toggle("failed", Boolean(failure));
    this.redraw();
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
    if (!this.picture || !this.canvas.clientWidth) return;
    if (this.backdrop) {
      context.globalAlpha = BACKDROP_OPACITY;
      this.#drawPicture(context, this.backdrop, this.#backdropShades);
      context.globalAlpha = 1;
    }
    this.#drawPicture(context, this.picture, this.#shades);
    this.#drawMarks(context);
    this.#writeScale();
    this.#writeValue();
  }

  #drawPicture(context, picture, shades) {
    const { left, top, width, height } = this.frame;
    const [start, end] = cornersOf(picture);
    const sides = [(end[0] - start[0]) * width, (end[1] - start[1]) * height];
    context.imageSmoothingEnabled = sides[0] * devicePixelRatio < 2 * picture.stored[1];
    context.imageSmoothingQuality = "high";
    context.drawImage(shades.of(picture, this.look.window), left + start[0] * width, top + start[1] * height, ...sides);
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
    const outline = this.look.outline ?? (coversAll(this.picture) ? null : cornersOf(this.picture));
    if (outline) {
      const [[x0, y0], [x1, y1]] = outline;
      stroke("second", 1, [x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]);
    }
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
    const sample = this.probe && this.isCurrent && sampleAt(this.picture, this.probe.place);
    if (!sample) return;
    const where = this.picture.names.map((name, axis) => `${name} ${sample.numbers[axis]}`).join(", ");
    this.readout.textContent = `${where}: ${short(sample.value)}`;
  }
}
