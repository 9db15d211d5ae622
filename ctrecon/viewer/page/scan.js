// The page for a scan: its controls, and what each of them asks for.

import { indexControl, NumberControl, stepWithPageKeys } from "./controls.js";
import { byId, element, press, short, showProblem } from "./dom.js";
import { Look } from "./look.js";
import { listCorrections, listLines } from "./notes.js";
import { Pane } from "./pane.js";
import { Line } from "./server.js";
import { Side } from "./side.js";
import { Strip } from "./strip.js";

const EXPONENTS = [1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3];
const STRENGTHS = [0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8];
const CENTER_STEP = 0.5; // bins

const buttons = (name) => [...document.querySelectorAll(`[data-${name}]`)];

export class ScanPage {
  looks = { frames: new Look(), sinogram: new Look(), slice: new Look(), residual: new Look() };
  framePane = new Pane(this.looks.frames, "Frame");
  frameLine = new Line();
  shown = "slice";
  stripKind = null;

  constructor(subject, stage) {
    Object.assign(this, { subject, stage });
    const [views, rows, bins] = subject.shape;
    byId("facts").textContent = `${views} views of ${rows} × ${bins}, ${subject.beam} beam`;
    this.sides = [this.#newSide("A", subject.setting)];
    this.side = this.sides[0];
    this.strip = new Strip(subject, this.looks.slice, (change) => this.#change(change));
    this.#addControls();
    this.#listenToButtons();
    this.#arrange();
    this.#ask(this.sides);
  }

  #newSide(name, setting) {
    const side = new Side(name, this.looks.slice, setting);
    side.addEventListener("change", () => this.#report());
    side.pane.onPick = () => this.#choose(side);
    return side;
  }

  #addControls() {
    const [views, rows] = this.subject.shape;
    this.view = indexControl("view", "View", views, () => this.#askForFrame());
    this.slice = indexControl("slice", "Slice", rows, () => this.#ask(this.sides));
    this.slice.value = this.subject.slice;
    byId("places").append(this.view.element, this.slice.element);
    stepWithPageKeys(() => (this.shown === "frames" ? this.view : this.slice));
    const control = (name, label, stops) =>
      new NumberControl(name, label, stops, () => this.#change({ [name]: this.numbers[name].value }));
    this.numbers = { p: control("p", "p", EXPONENTS), strength: control("strength", "Strength", STRENGTHS) };
    byId("numbers").append(this.numbers.p.element, this.numbers.strength.element);
    byId("method").append(...Object.keys(this.subject.methods).map((name) => element("option", {}, name)));
    for (const name of ["method", "center"]) {
      byId(name).addEventListener("change", () => this.#change({ [name]: byId(name).value }));
    }
  }

  #listenToButtons() {
    const on = (button, act) => button.addEventListener("click", act);
    for (const button of buttons("show")) on(button, () => this.#show(button.dataset.show));
    for (const button of buttons("side")) on(button, () => this.#choose(this.sides[button.dataset.side]));
    for (const button of buttons("strip")) on(button, () => this.#toggleStrip(button.dataset.strip));
    on(byId("compare"), () => this.#toggleSecondSide());
    on(byId("center-down"), () => this.#moveCenter(-CENTER_STEP));
    on(byId("center-up"), () => this.#moveCenter(CENTER_STEP));
    on(byId("center-auto"), () => this.#change({ center: "" }));
    on(byId("copy"), () => this.#copy());
  }

  get #center() {
    return Number.parseFloat(String(this.side.setting.center).replace(",", ".")) || this.side.report?.center;
  }

  #moveCenter(by) {
    if (this.#center) this.#change({ center: Number((this.#center + by * this.subject.binning).toFixed(2)) });
  }

  async #copy() {
    getSelection().selectAllChildren(byId("command"));
    try {
      await navigator.clipboard.writeText(byId("command").textContent);
      byId("copy").textContent = "Copied";
    } catch {
      showProblem("The browser did not allow that. The command is selected, so copy it with the keys.");
    }
  }

  #change(change) {
    Object.assign(this.side.setting, change);
    if (this.shown === "frames") return this.#show("slice");
    this.#arrange();
    this.#ask([this.side]);
  }

  #choose(side) {
    this.side = side;
    this.#arrange();
    this.#report();
  }

  #show(shown) {
    this.shown = shown;
    this.#arrange();
    if (shown === "frames") this.#askForFrame();
    else this.#ask(this.sides);
  }

  #toggleStrip(kind) {
    this.stripKind = kind === this.stripKind ? null : kind;
    if (this.shown !== "slice") return this.#show("slice");
    this.#arrange();
    this.#report();
  }

  // Closing it keeps the setting that was being changed.
  #toggleSecondSide() {
    if (this.sides.length === 1) {
      const { setting, off } = this.side;
      this.side = this.#newSide("B", { ...setting, method: setting.method === "tv" ? "sesop" : "tv" });
      this.side.off = new Map(off);
      this.sides.push(this.side);
    } else {
      const [first, second] = this.sides;
      Object.assign(first, { setting: this.side.setting, off: this.side.off });
      second.line.hangUp();
      second.pane.setLook(null);
      this.sides = [first];
      this.side = first;
    }
    this.#show(this.shown === "frames" ? "slice" : this.shown);
  }

  #ask(sides) {
    showProblem("");
    this.strip.pause();
    const shown = this.shown === "frames" ? "slice" : this.shown;
    for (const side of sides) side.ask(this.slice.value, shown, side === this.sides[0]);
  }

  #askForFrame() {
    showProblem("");
    const view = this.view.value;
    this.frameLine.ask("frame", { view }, ({ picture, angle }) => {
      if (!picture) return;
      this.framePane.caption.textContent = `View ${view} at ${short(angle)}°, as recorded`;
      this.framePane.show(picture);
      this.looks.frames.suggestWindow(picture.window);
    });
  }

  // Brings the controls and the panes into line with the state.
  #arrange() {
    const { shown, side, sides } = this;
    const isPaired = sides.length > 1;
    for (const button of buttons("show")) press(button, button.dataset.show === shown);
    for (const button of buttons("side")) press(button, sides[button.dataset.side] === side);
    for (const button of buttons("strip")) press(button, button.dataset.strip === this.stripKind);
    press(byId("compare"), isPaired);
    byId("sides").hidden = !isPaired;
    this.view.element.hidden = shown !== "frames";
    this.slice.element.hidden = shown === "frames" || this.subject.shape[1] === 1;
    byId("method").value = side.setting.method;
    byId("center").value = side.setting.center;
    for (const [name, control] of Object.entries(this.numbers)) {
      control.value = side.setting[name];
      control.disabled = !this.subject.methods[side.setting.method].includes(name);
    }
    for (const one of sides) {
      if (shown !== "frames") one.pane.setLook(this.looks[shown]);
      one.pane.element.classList.toggle("chosen", isPaired && one === side);
      one.title = isPaired ? one.name : "";
      one.writeCaption();
    }
    this.stage.show(shown === "frames" ? [this.framePane] : sides.map(({ pane }) => pane));
    if (shown !== "slice" || !this.stripKind) this.strip.hide();
  }

  // Shows what is known of the setting that is being changed.
  #report() {
    const { side } = this;
    const { report, corrections } = side;
    byId("status").textContent = side.status;
    if (byId("command").textContent !== side.command) {
      byId("command").textContent = side.command;
      byId("copy").textContent = "Copy";
    }
    if (!report) return;
    if (side.setting.center === "") byId("center").placeholder = report.center.toFixed(2);
    listLines("warnings", report.warnings);
    listLines("assumed", report.assumed.filter((line) => !corrections.some(({ evidence }) => evidence === line)));
    listCorrections(corrections, (correction, isOn) => {
      side.switchCorrection(correction, isOn);
      this.#change({});
    });
    if (this.sides.every(({ isSolved }) => isSolved) && this.stripKind && this.shown === "slice") {
      this.strip.show(this.stripKind, side.query(this.slice.value), report.center);
    }
  }
}
