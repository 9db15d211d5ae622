// The page for a finished volume: three cuts through one point.

import { indexControl, stepWithPageKeys } from "./controls.js";
import { byId, showProblem } from "./dom.js";
import { Look } from "./look.js";
import { listLines } from "./notes.js";
import { Pane } from "./pane.js";
import { indexAt } from "./picture.js";
import { Line } from "./server.js";

const CUTS = [
  { name: "slice", label: "Slice", axis: "z", inPlane: ["x", "y"] },
  { name: "row", label: "Row", axis: "y", inPlane: ["x", "z"] },
  { name: "column", label: "Column", axis: "x", inPlane: ["y", "z"] },
];

export class VolumePage {
  look = new Look();
  #hasWindow = false;

  constructor(subject, stage) {
    byId("facts").textContent = `${subject.shape.join(" × ")} voxels, by ${subject.method}`;
    listLines("warnings", subject.warnings);
    listLines("assumed", subject.assumed);
    const isOneSlice = subject.shape[0] === 1;
    this.look.marker = isOneSlice ? null : { x: 0.5, y: 0.5, z: 0.5 };
    this.cuts = (isOneSlice ? CUTS.slice(0, 1) : CUTS).map((kind, which) => this.#newCut(kind, subject.shape[which]));
    byId("places").append(...this.cuts.map(({ control }) => control.element));
    byId("places").parentElement.hidden = isOneSlice;
    const focusedCut = () => this.cuts.find(({ pane }) => pane.canvas === document.activeElement);
    stepWithPageKeys(() => (focusedCut() ?? this.cuts[0]).control);
    stage.show(this.cuts.map(({ pane }) => pane));
    for (const cut of this.cuts) this.#ask(cut);
  }

  #newCut(kind, count) {
    const cut = { ...kind, count, line: new Line(), pane: new Pane(this.look, `${kind.label} cut`, kind.inPlane) };
    cut.control = indexControl(kind.name, kind.label, count, () => this.#ask(cut));
    cut.pane.onPick = (place) => {
      kind.inPlane.forEach((axis, which) => {
        const other = this.cuts.find((candidate) => candidate.axis === axis);
        other?.control.choose(indexAt(place[which], other.count));
      });
    };
    return cut;
  }

  #ask({ name, label, axis, count, line, pane, control }) {
    showProblem("");
    const index = control.value;
    pane.element.ariaBusy = true;
    pane.caption.textContent ||= "Reading…";
    line.ask("cut", { along: name, [name]: index }, ({ picture }) => {
      pane.element.ariaBusy = false;
      if (!picture) return;
      pane.caption.textContent = `${label} ${index}`;
      pane.show(picture);
      if (this.look.marker) this.look.marker[axis] = (Number(index) + 0.5) / count;
      if (!this.#hasWindow && picture.values.some((value) => value > 0)) {
        this.#hasWindow = name === "slice"; // it then stays, so that the slices can be compared
        this.look.suggestWindow(picture.window);
      }
      this.look.changed();
    });
  }
}
