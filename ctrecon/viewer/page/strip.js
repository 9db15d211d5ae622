// A row of small panes across p or across the centre, linked to the large ones.

import { byId, element } from "./dom.js";
import { Pane } from "./pane.js";
import { Line } from "./server.js";

const EXPONENTS = [1.05, 1.1, 1.2, 1.5, 2];
const CENTER_SHIFTS = [-3, -1, 0, 1, 3]; // in the bins that are solved with

// For each pane: its caption, the question, and what it changes in the setting.
function entries(kind, query, center, subject) {
  if (kind === "p") {
    const method = subject.methods[query.method].includes("p") ? query.method : "sesop";
    return EXPONENTS.map((p) => ({ caption: `p = ${p}`, question: "slice", change: { method, p } }));
  }
  const last = subject.shape[2] * subject.binning - 1;
  const centers = CENTER_SHIFTS.map((shift) => Number((center + shift * subject.binning).toFixed(2)));
  return centers
    .filter((value) => value >= 0 && value <= last)
    .map((value) => ({ caption: `FBP, centre ${value}`, question: "first-look", change: { center: value } }));
}

export class Strip {
  #line = new Line();
  #panes = [];
  #shown = "";

  constructor(subject, look, onChoose) {
    Object.assign(this, { subject, look, onChoose });
  }

  hide() {
    this.#line.hangUp();
    for (const pane of this.#panes) pane.setLook(null);
    this.#shown = "";
    byId("strip").hidden = true;
  }

  #pane({ caption, change }) {
    const pane = new Pane(this.look, caption);
    const button = element("button", { ariaLabel: `Use ${caption}` }, "Use");
    button.addEventListener("click", () => this.onChoose(change));
    pane.onPick = () => this.onChoose(change);
    pane.caption.textContent = caption;
    pane.element.ariaBusy = true;
    pane.element.append(button);
    return pane;
  }

  async show(kind, query, center) {
    const wanted = entries(kind, query, center, this.subject);
    const queries = wanted.map(({ change }) => ({ ...query, ...change }));
    if (JSON.stringify(queries) === this.#shown) return;
    this.hide();
    this.#shown = JSON.stringify(queries);
    const panes = wanted.map((entry) => this.#pane(entry));
    this.#panes = panes;
    byId("strip").replaceChildren(...panes.map((pane) => pane.element));
    byId("strip").hidden = false;
    for (const [which, pane] of panes.entries()) {
      const draw = ({ picture }) => picture && pane.show(picture);
      if (!(await this.#line.ask(wanted[which].question, queries[which], draw))) return;
      pane.element.ariaBusy = false;
    }
  }

  // The large panes come first.
  pause() {
    if (!this.#panes.some((pane) => pane.element.ariaBusy === "true")) return;
    this.#line.hangUp();
    this.#shown = "";
  }
}
