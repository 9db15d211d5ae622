// Five values of the centre of rotation, of p or of the strength, in panes that fill the stage.

import { strictField } from "./controls.js";
import { byId, element, onClick } from "./dom.js";
import { readNumber } from "./entries.js";
import { Look } from "./look.js";
import { Pane } from "./pane.js";
import { mostDetailedPlace } from "./picture.js";
import { Question } from "./question.js";

const VALUES = { p: [1.05, 1.1, 1.2, 1.5, 2], strength: [0.25, 0.5, 1, 2, 4] };
const SHARES = [-1, -0.5, 0, 0.5, 1]; // of the reach
const NARROWEST = 0.2; // bins either way
const LEAST_ZOOM = 2;
const ROOM = 1.2; // screen pixels for one of the image

export class Sweep {
  look = new Look();
  questions = SHARES.map(() => new Question());
  #values = [];
  #hasZoomed = false;

  constructor(subject, state, choose) {
    Object.assign(this, { subject, state });
    this.controls = byId("sweep-controls");
    this.width = byId("sweep-width");
    this.panes = SHARES.map((_, which) => {
      const pane = new Pane(this.look, `Candidate ${which + 1}`);
      pane.use = element("button", { className: "use" }, "Use");
      onClick(pane.use, () => choose({ [state.values.sweep]: this.#values[which] }));
      pane.element.append(pane.use);
      return pane;
    });
    const reachTo = (bins) => state.commit({ reach: Math.max(bins, NARROWEST) });
    const positive = (text) => (Number(readNumber(text)) > 0 ? readNumber(text) : null);
    this.reach = strictField(byId("reach"), positive, "give a number of bins above 0.", reachTo);
    onClick(byId("narrower"), () => reachTo(state.values.reach / 2));
    onClick(byId("wider"), () => reachTo(state.values.reach * 2));
  }

  close() {
    for (const question of this.questions) question.drop();
    if (this.#hasZoomed) this.look.fit();
    this.#hasZoomed = false;
  }

  // A wrong centre shows at edges, and only if the pixels are large enough to see.
  #zoomOnce(picture) {
    if (this.#hasZoomed || !picture) return;
    this.#hasZoomed = true;
    const fittedSide = this.panes[2].frame.width / this.look.zoom || picture.shape[1];
    this.look.lookAt(mostDetailedPlace(picture), Math.max((ROOM * picture.shape[1]) / fittedSide, LEAST_ZOOM));
  }

  #candidates(kind, center) {
    if (kind !== "center") return VALUES[kind];
    if (center === undefined) return [];
    return SHARES.map((share) => Number((center + share * this.state.values.reach).toFixed(2)));
  }

  // `side` is the question about the setting itself, which comes first.
  show(query, setting, side) {
    const kind = this.state.values.sweep;
    const isOfTheCenter = kind === "center";
    const current = isOfTheCenter ? Number(readNumber(setting.center) ?? side.known.center) : Number(setting[kind]);
    this.#values = this.#candidates(kind, Number.isNaN(current) ? undefined : current);
    this.reach.show(this.state.values.reach);
    this.width.hidden = !isOfTheCenter;
    const name = isOfTheCenter ? "preview" : "slice";
    let isItsTurn = isOfTheCenter || !side.isBusy;
    for (const which of [2, 1, 3, 0, 4]) {
      const [pane, question, value] = [this.panes[which], this.questions[which], this.#values[which]];
      const own = { ...query, [kind]: value };
      if (value !== undefined && isItsTurn) question.want(name, own);
      else if (!question.isAbout(name, own)) question.drop();
      isItsTurn &&= !question.isBusy;
      const isCurrent = Math.abs(value - current) < 0.006;
      const title = value === undefined ? "" : isOfTheCenter ? `Centre ${value}, by FBP` : `${kind} = ${value}`;
      pane.present(value === undefined && side.failure ? side : question, title);
      pane.element.classList.toggle("chosen", isCurrent);
      pane.use.hidden = value === undefined || Boolean(question.failure);
      pane.use.textContent = isCurrent ? "In use" : "Use";
      pane.use.ariaLabel = `Use ${kind} ${value}`;
    }
    if (isOfTheCenter) this.#zoomOnce(this.questions[2].known.picture);
  }
}
