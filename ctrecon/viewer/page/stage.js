// The panes that are shown, and the tools that follow them: the histogram, the profile and the region of interest.

import { byId, onClick, press } from "./dom.js";
import { Histogram } from "./histogram.js";
import { drawProfile } from "./profile.js";

export class Stage {
  #panes = [];
  #leading = null;
  #update = () => {
    const { look } = this.#leading;
    this.histogram.draw(this.#leading);
    drawProfile(this.#panes);
    press(byId("profile-tool"), look.line !== null);
    press(byId("roi-draw"), look.onRegion !== null);
  };

  constructor(state) {
    this.state = state;
    this.histogram = new Histogram(state);
    onClick(byId("fit"), () => this.#leading.look.fit());
    onClick(byId("profile-tool"), () => {
      const { look, axes, middle } = this.#leading;
      const acrossTheMiddle = [[0, middle[1]], [1, middle[1]]];
      look.setLine(look.line ? null : { axes, ends: acrossTheMiddle });
    });
    addEventListener("resize", this.#update);
  }

  // The next drag draws a region, which is passed on as columns and rows.
  toggleDrawing(onRegion) {
    const { look } = this.#leading;
    look.awaitRegion(look.onRegion ? null : onRegion);
  }

  // The panes share one look. `grey` names the state's entry for its range; the `leading` pane suggests one.
  show({ layout, panes, beside, leading, grey }) {
    const elements = [...panes.map((pane) => pane.element), ...(beside ? [beside] : [])];
    const shown = [...byId("panes").children];
    if (elements.length !== shown.length || elements.some((one, which) => one !== shown[which])) {
      byId("panes").replaceChildren(...elements);
    }
    byId("panes").className = layout;
    this.#panes = panes;
    this.#leading = [leading, ...panes].find((pane) => pane?.picture) ?? panes[0];
    const { look, picture } = this.#leading;
    const stated = this.state.values[grey.name];
    this.histogram.describe(grey, Boolean(stated));
    look.addEventListener("change", this.#update);
    look.setWindow(stated ? stated.split(":").map(Number) : (grey.automatic ?? picture?.window ?? look.window));
  }
}
