// The page for a scan. Whenever the state or an answer changes, all of it is derived anew in `#show`.

import { numberSlider, stepWithPageKeys } from "./controls.js";
import { byId, onClick, press, setText, short } from "./dom.js";
import { upTo } from "./entries.js";
import { CommandLine, Job } from "./job.js";
import { Look } from "./look.js";
import { listLines, listPairs } from "./notes.js";
import { Pane } from "./pane.js";
import { Question } from "./question.js";
import { SettingControls } from "./setting_controls.js";
import { nameOn, rangeName, Settings, SHOWN } from "./settings.js";
import { Stage } from "./stage.js";
import { State } from "./state.js";
import { Sweep } from "./sweep.js";

const SIDES = ["A", "B"];
const QUANTITIES = { frames: "as recorded", sinogram: "line integrals", residual: "line integrals" };

const buttons = (name) => [...document.querySelectorAll(`[data-${name}]`)];

function statusOf({ known, failure, isBusy }) {
  if (failure) return "This setting gave no image.";
  return isBusy ? `${known.doing ?? "Working"}…` : known.summary;
}

// The noise belongs to the scan, so it is stated once, and each residual as a multiple of it.
function statusOfBoth(questions) {
  const fits = SIDES.filter((side) => questions[side].known.residual && questions[side].known.noise).map((side) => {
    const { residual, noise } = questions[side].known;
    return `The residual of ${side} is ${(residual / noise).toFixed(2)} times the noise.`;
  });
  const noise = SIDES.map((side) => questions[side].known.noise).find(Boolean);
  const unfinished = SIDES.filter((side) => questions[side].isBusy || questions[side].failure);
  const others = unfinished.map((side) => `${side}: ${statusOf(questions[side])}`);
  const parts = [noise && `The noise is ${(100 * noise).toFixed(2)}% of the data.`, ...fits, ...others];
  return parts.filter(Boolean).join(" ") || statusOf(questions.A);
}

export class ScanPage {
  looks = Object.fromEntries(SHOWN.map((show) => [show, new Look()]));
  questions = { A: new Question(), B: new Question() };
  panes = { A: new Pane(this.looks.slice, "A"), B: new Pane(this.looks.slice, "B") };
  frame = new Question();
  framePane = new Pane(this.looks.frames, "Projection");
  command = new CommandLine(byId("command"), byId("copy"));

  constructor(subject) {
    this.subject = subject;
    this.settings = new Settings(subject);
    const state = new State(this.settings.start, this.settings.tidy);
    this.state = state;
    const target = {
      preview: (change) => state.preview(this.#onTheChosenSide(change)),
      commit: (change) => state.commit(this.#onTheChosenSide(change)),
    };
    this.stage = new Stage(state);
    this.controls = new SettingControls(subject, target);
    this.sweep = new Sweep(subject, state, target.commit);
    this.job = new Job(subject, state);
    this.places = {
      view: numberSlider(state, "view", "Projection", upTo(subject.views)),
      slice: numberSlider(state, "slice", "Slice", upTo(subject.slices)),
      step: numberSlider(state, "step", "Time step", upTo(subject.steps)),
    };
    byId("places").append(...Object.values(this.places).map(({ element }) => element));
    stepWithPageKeys(() => this.places[state.values.show === "frames" ? "view" : "slice"]);
    this.#listenToButtons();
    for (const source of [state, this.frame, this.job.cost, ...Object.values(this.questions), ...this.sweep.questions]) {
      source.addEventListener("change", () => this.#show());
    }
    this.#show();
  }

  get #chosen() {
    return this.state.values.side || "A";
  }

  // A projection does not depend on the setting, so a change leads back to the slice.
  #onTheChosenSide(change) {
    const entries = Object.entries(change).map(([name, value]) => [nameOn(this.#chosen, name), value]);
    return { ...Object.fromEntries(entries), ...this.#leavingTheFrames() };
  }

  #leavingTheFrames() {
    return this.state.values.show === "frames" ? { show: "slice" } : {};
  }

  #listenToButtons() {
    const { state } = this;
    for (const button of buttons("show")) onClick(button, () => state.commit({ show: button.dataset.show }));
    for (const button of buttons("side")) onClick(button, () => state.commit({ side: button.dataset.side }));
    for (const side of SIDES) this.panes[side].onPick = () => state.values.side && state.commit({ side });
    for (const button of buttons("sweep")) {
      const { sweep } = button.dataset;
      onClick(button, () => state.commit({ sweep: sweep === state.values.sweep ? "" : sweep, show: "slice" }));
    }
    onClick(byId("sweep-close"), () => state.commit({ sweep: "" }));
    onClick(byId("compare"), () => this.#toggleSecondSide());
    onClick(byId("roi-draw"), () => {
      state.commit({ show: "slice", sweep: "" });
      this.stage.toggleDrawing((roi) => state.commit({ roi }));
    });
  }

  // Closing it keeps the setting that was being changed.
  #toggleSecondSide() {
    const { settings, state } = this;
    const setting = settings.of(this.#chosen, state.values);
    const other = { ...setting, method: setting.method === "tv" ? "sesop" : "tv" };
    if (this.subject.isLarge) other.method = setting.method === "fbp" ? "onepass" : "fbp";
    const opened = { side: "B", ...settings.entries("B", other) };
    const closed = { side: "", ...settings.entries("A", setting) };
    state.commit({ ...(state.values.side ? closed : opened), sweep: "", ...this.#leavingTheFrames() });
  }

  get #place() {
    const { slice, step } = this.state.values;
    return { slice, step };
  }

  #title(...parts) {
    const { step } = this.state.values;
    return [...parts, this.subject.steps > 1 && `time step ${step}`].filter(Boolean).join(" · ");
  }

  #askAboutTheSides() {
    const { values } = this.state;
    const show = values.show === "frames" ? "slice" : values.show;
    const slice = this.subject.slices > 1 && `slice ${values.slice}`;
    for (const side of SIDES) {
      const [question, pane] = [this.questions[side], this.panes[side]];
      if (pane.look !== this.looks[show] || (side === "B" && !values.side)) question.drop();
      pane.setLook(this.looks[show]);
      if (side === "B" && !values.side) continue;
      question.want("slice", { ...this.settings.stated(side, values, ["roi"]), ...this.#place, show });
      const other = values.side ? this.settings.of(side === "A" ? "B" : "A", values) : undefined;
      const label = this.settings.label(this.settings.of(side, values), other);
      pane.present(question, this.#title(values.side && side, label, slice));
      pane.element.classList.toggle("chosen", side === values.side);
    }
  }

  #showTheStage() {
    const { values } = this.state;
    const grey = { name: rangeName(values.show), quantity: QUANTITIES[values.show] ?? this.subject.quantity };
    if (!values.sweep) this.sweep.close();
    if (values.show === "frames") {
      this.frame.want("frame", { view: values.view, step: values.step });
      const { angle } = this.frame.known;
      const title = `Projection ${values.view}${angle === undefined ? "" : ` at ${short(angle)}°`}, as recorded`;
      this.framePane.present(this.frame, this.#title(title));
      this.stage.show({ layout: "abreast", panes: [this.framePane], grey });
    } else if (values.sweep) {
      const { panes, controls } = this.sweep;
      const query = { ...this.settings.stated(this.#chosen, values, ["roi"]), ...this.#place };
      this.sweep.show(query, this.settings.of(this.#chosen, values), this.questions[this.#chosen]);
      this.stage.show({ layout: "sweep", panes, beside: controls, leading: panes[2], grey });
    } else {
      const panes = values.side ? Object.values(this.panes) : [this.panes.A];
      this.stage.show({ layout: "abreast", panes, grey });
    }
  }

  #showTheButtons() {
    const { show, side, sweep } = this.state.values;
    const { reads } = this.subject.methods[this.state.values[nameOn(side, "method")]];
    for (const button of buttons("show")) press(button, button.dataset.show === show);
    for (const button of buttons("side")) press(button, button.dataset.side === side);
    for (const button of buttons("sweep")) {
      press(button, button.dataset.sweep === sweep);
      button.disabled = !["center", ...reads].includes(button.dataset.sweep);
    }
    press(byId("compare"), Boolean(side));
    byId("sides").style.visibility = side ? "" : "hidden";
  }

  #showTheCommands(question) {
    const { settings, subject } = this;
    const { values } = this.state;
    const slices = subject.slices > 1 ? { slices: values.slice } : {};
    const command = settings.command({ ...settings.stated(this.#chosen, values), ...slices });
    this.command.show(question.failure ? "" : command);
    const job = settings.ofTheJob(this.#chosen, values);
    const mayAsk = !question.isBusy || question.known.isLong;
    this.job.show(job, this.#place, settings.command(job), mayAsk);
  }

  #show() {
    const { values } = this.state;
    this.#askAboutTheSides();
    this.#showTheStage();
    this.#showTheButtons();
    const question = this.questions[this.#chosen];
    const { known } = question;
    this.places.view.show(values.view, values.show === "frames");
    this.places.slice.show(values.slice, values.show !== "frames");
    this.places.step.show(values.step);
    this.controls.show(this.settings.of(this.#chosen, values), known);
    this.#showTheCommands(question);
    setText(byId("status"), values.side ? statusOfBoth(this.questions) : statusOf(question));
    for (const mark of document.querySelectorAll(".of-side")) setText(mark, values.side && ` of ${values.side}`);
    listLines("warnings", known.warnings, question.isBusy);
    listLines("assumed", known.assumed, question.isBusy);
    listPairs("calibration", known.calibration, question.isBusy);
  }
}
