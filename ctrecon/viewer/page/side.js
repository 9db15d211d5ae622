// One setting, and the pane that shows what it gives.

import { Changing } from "./dom.js";
import { Pane } from "./pane.js";
import { Line } from "./server.js";

const percent = (share) => (share === null ? "unknown" : `${(100 * share).toFixed(2)}%`);

function statusOf({ stage, step, report }) {
  if (stage === "first") return "A first look by FBP; refining…";
  if (stage === "step") return `Refining: step ${step}…`;
  if (stage === "error") return "That setting gave no image.";
  const fit = `residual ${percent(report.residual)}, noise ${percent(report.noise)}`;
  return `The image ${report.outcome}: ${fit}, ${report.seconds.toFixed(1)} s.`;
}

export class Side extends Changing {
  line = new Line();
  status = "Reading the scan…";
  command = "";
  report = null;
  isSolved = false;
  off = new Map(); // the corrections that are switched off, by name
  title = "";
  #label = "";

  constructor(name, look, setting) {
    super();
    this.name = name;
    this.pane = new Pane(look, `Picture ${name}`);
    this.setting = { ...setting };
  }

  query(slice) {
    return { ...this.setting, slice, off: [...this.off.keys()].join(" ") };
  }

  writeCaption() {
    this.pane.caption.textContent = [this.title, this.#label].filter(Boolean).join(" · ");
  }

  ask(slice, show, setsTheWindow) {
    this.pane.element.ariaBusy = true;
    this.status = "Working…";
    this.isSolved = false;
    this.changed();
    this.line.ask("slice", { ...this.query(slice), show }, (message) => {
      const { stage, picture, report, command } = message;
      if (picture) this.pane.show(picture);
      if (picture && setsTheWindow) this.pane.look.suggestWindow(picture.window);
      if (stage === "first") this.#label = "first look";
      if (stage === "step") this.#label = `step ${message.step}`;
      if (report) this.#label = report.label;
      this.report = report ?? this.report;
      this.command = command ?? this.command;
      this.isSolved = stage === "final";
      this.status = statusOf(message);
      this.pane.element.ariaBusy = stage === "first" || stage === "step";
      this.writeCaption();
      this.changed();
    });
  }

  // Those that the last image had, and those that were switched off.
  get corrections() {
    const applied = (this.report?.corrections ?? []).filter(({ name }) => !this.off.has(name));
    const all = [...applied.map((one) => ({ ...one, isOn: true })), ...this.off.values()];
    return all.sort((one, other) => one.name.localeCompare(other.name));
  }

  // Some corrections share an option, and so go off and on together.
  switchCorrection({ shared }, isOn) {
    for (const one of this.corrections.filter(({ name }) => shared.includes(name))) {
      if (isOn) this.#switchOn(one);
      else this.off.set(one.name, { ...one, isOn: false });
    }
  }

  #switchOn(correction) {
    this.off.delete(correction.name);
    const others = this.report.corrections.filter(({ name }) => name !== correction.name);
    this.report = { ...this.report, corrections: [...others, correction] };
  }
}
