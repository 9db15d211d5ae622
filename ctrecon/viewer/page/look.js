// How pictures of one kind are looked at. The panes that share a look are linked.

import { Changing, clamp } from "./dom.js";

const MOST_ZOOM = 256;

export class Look extends Changing {
  zoom = 1;
  middle = { x: 0.5, y: 0.5, z: 0.5 }; // as shares of the picture, like all places here
  window = [0, 1];
  line = null; // of the profile: { axes, ends }
  marker = null; // where a volume is cut
  onRegion = null; // if the next drag draws a region of interest
  outline = null; // its two corners, while it is drawn

  fit() {
    this.zoom = 1;
    this.middle = { x: 0.5, y: 0.5, z: 0.5 };
    this.changed();
  }

  lookAt([x, y], zoom) {
    this.zoom = zoom;
    this.middle = { ...this.middle, x, y };
    this.changed();
  }

  pan(axes, shares) {
    axes.forEach((axis, which) => {
      this.middle[axis] = clamp(this.middle[axis] + shares[which], 0, 1);
    });
    this.changed();
  }

  zoomAbout(axes, place, factor) {
    const zoom = clamp(this.zoom * factor, 0.5, MOST_ZOOM);
    const nearer = 1 - this.zoom / zoom;
    this.zoom = zoom;
    this.pan(axes, axes.map((axis, which) => (place[which] - this.middle[axis]) * nearer));
  }

  setWindow(window) {
    this.window = window;
    this.changed();
  }

  awaitRegion(onRegion) {
    this.onRegion = onRegion;
    this.setOutline(null);
  }

  setOutline(outline) {
    this.outline = outline;
    this.changed();
  }

  setLine(line) {
    this.line = line;
    this.changed();
  }
}
