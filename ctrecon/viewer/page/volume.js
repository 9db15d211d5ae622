// The page for a finished volume: three cuts through one point.

import { numberSlider, stepWithPageKeys } from "./controls.js";
import { byId } from "./dom.js";
import { readAmong, readGreyRange, upTo } from "./entries.js";
import { Look } from "./look.js";
import { listLines } from "./notes.js";
import { Pane } from "./pane.js";
import { indexAt } from "./picture.js";
import { Question } from "./question.js";
import { Stage } from "./stage.js";
import { State } from "./state.js";

const CUTS = [
  { name: "slice", label: "Slice", axis: "z", inPlane: ["x", "y"] },
  { name: "row", label: "Row", axis: "y", inPlane: ["x", "z"] },
  { name: "column", label: "Column", axis: "x", inPlane: ["y", "z"] },
];

const middleOf = (numbers) => String(numbers[Math.floor(numbers.length / 2)]);

function stateFor({ numbers, steps }) {
  const start = { ...Object.fromEntries(CUTS.map(({ name }) => [name, middleOf(numbers[name])])), step: "0", range: "" };
  const choices = Object.entries({ ...numbers, step: upTo(steps) });
  return new State(start, (values) => ({
    ...Object.fromEntries(choices.map(([name, own]) => [name, readAmong(own, values[name]) ?? start[name]])),
    range: readGreyRange(values.range) ?? "",
  }));
}

export class VolumePage {
  look = new Look();

  constructor(subject) {
    this.subject = subject;
    this.state = stateFor(subject);
    this.stage = new Stage(this.state);
    listLines("warnings", subject.warnings);
    listLines("assumed", subject.assumed);
    this.cuts = CUTS.slice(0, subject.numbers.slice.length === 1 ? 1 : 3).map((kind) => this.#newCut(kind));
    this.step = numberSlider(this.state, "step", "Time step", upTo(subject.steps));
    byId("places").append(...this.cuts.map(({ control }) => control.element), this.step.element);
    byId("places").parentElement.hidden = this.cuts.length === 1 && subject.steps === 1;
    const focusedCut = () => this.cuts.find(({ pane }) => pane.canvas === document.activeElement);
    stepWithPageKeys(() => (focusedCut() ?? this.cuts[0]).control);
    for (const source of [this.state, ...this.cuts.map(({ question }) => question)]) {
      source.addEventListener("change", () => this.#show());
    }
    this.#show();
  }

  #newCut(kind) {
    const { numbers } = this.subject;
    const pane = new Pane(this.look, `${kind.label} cut`, kind.inPlane);
    pane.onPick = (place) => {
      const picked = kind.inPlane.map((axis, which) => {
        const { name } = CUTS.find((other) => other.axis === axis);
        return [name, numbers[name][indexAt(place[which], numbers[name].length)]];
      });
      this.state.commit(Object.fromEntries(picked));
    };
    const control = numberSlider(this.state, kind.name, kind.label, numbers[kind.name]);
    return { ...kind, pane, control, question: new Question() };
  }

  #show() {
    const { values } = this.state;
    const { numbers, steps, quantity, window } = this.subject;
    const marker = {};
    for (const { name, label, axis, pane, control, question } of this.cuts) {
      question.want("cut", { along: name, [name]: values[name], step: values.step });
      pane.present(question, `${label} ${values[name]}${steps > 1 ? ` · time step ${values.step}` : ""}`);
      control.show(values[name]);
      marker[axis] = (numbers[name].indexOf(Number(values[name])) + 0.5) / numbers[name].length;
    }
    this.look.marker = this.cuts.length > 1 ? marker : null;
    this.step.show(values.step);
    const panes = this.cuts.map(({ pane }) => pane);
    this.stage.show({ layout: "cuts", panes, grey: { name: "range", quantity, automatic: window } });
  }
}
