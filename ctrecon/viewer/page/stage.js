// The large panes, and the tools that follow them: the histogram, the profile and the buttons.

import { byId, press } from "./dom.js";
import { Histogram } from "./histogram.js";
import { drawProfile } from "./profile.js";

export class Stage {
  #panes = [];
  #histogram = new Histogram();
  #update = () => {
    const [first] = this.#panes;
    this.#histogram.draw(first);
    drawProfile(this.#panes);
    press(byId("profile-tool"), first.look.line !== null);
  };

  constructor() {
    byId("fit").addEventListener("click", () => this.#panes[0].look.fit());
    byId("profile-tool").addEventListener("click", () => {
      const { look, axes, middle } = this.#panes[0];
      const acrossTheMiddle = [[0, middle[1]], [1, middle[1]]];
      look.setLine(look.line ? null : { axes, ends: acrossTheMiddle });
    });
    addEventListener("resize", this.#update);
  }

  // They share one look.
  show(panes) {
    const isSame = panes.length === this.#panes.length && panes.every((pane, which) => pane === this.#panes[which]);
    this.#panes = panes;
    if (!isSame) byId("panes").replaceChildren(...panes.map((pane) => pane.element));
    for (const source of [panes[0].look, ...panes]) source.addEventListener("change", this.#update);
    this.#update();
  }
}
