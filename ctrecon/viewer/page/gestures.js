// What the pointer and the keys do to a pane.

import { clamp } from "./dom.js";

const LEAST_DRAG = 4; // CSS pixels; less is a click
const KEY_STEP = 24;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 1.4, "=": 1.4, "-": 1 / 1.4 };

const inside = (place) => place.map((share) => clamp(share, 0, 1));

function follow(pane, drag, event) {
  const { look, axes } = pane;
  const place = pane.placeOf(event);
  drag.hasMoved ||= Math.hypot(event.clientX - drag.x, event.clientY - drag.y) > LEAST_DRAG;
  if (!drag.hasMoved) return;
  if (look.onRegion) look.setOutline([inside(drag.place), inside(place)]);
  else if (drag.drawsLine) look.setLine({ axes, ends: [inside(drag.place), inside(place)] });
  else look.pan(axes, [drag.place[0] - place[0], drag.place[1] - place[1]]);
}

// As --roi takes it.
function finishRegion({ look, picture }) {
  const { onRegion, outline } = look;
  const ranges = [0, 1].map((axis) => {
    const ends = outline.map((corner) => Math.round(corner[axis] * picture.shape[1 - axis]));
    return [Math.min(...ends), Math.max(...ends)];
  });
  look.awaitRegion(null);
  if (ranges.every(([start, stop]) => stop > start)) onRegion(ranges.map((range) => range.join(":")).join(","));
}

function listenToPointer(pane) {
  const { canvas, axes } = pane;
  let drag = null;
  canvas.addEventListener("pointerdown", (event) => {
    if (!pane.picture || event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    const drawsLine = event.shiftKey || pane.look.line !== null;
    drag = { place: pane.placeOf(event), x: event.clientX, y: event.clientY, drawsLine, hasMoved: false };
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!pane.picture) return;
    if (drag) follow(pane, drag, event);
    pane.probe = { place: pane.placeOf(event) };
    pane.redraw();
  });
  canvas.addEventListener("pointerup", () => {
    if (drag && !drag.hasMoved) pane.onPick(inside(drag.place));
    else if (drag && pane.look.outline) finishRegion(pane);
  });
  canvas.addEventListener("lostpointercapture", () => {
    drag = null;
  });
  for (const name of ["pointerleave", "blur"]) {
    canvas.addEventListener(name, () => {
      pane.probe = null;
      pane.redraw();
    });
  }
  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
    if (pane.picture) pane.look.zoomAbout(axes, pane.placeOf(event), Math.exp(-pixels / 400));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

// Returns whether the key means anything.
function obeyKey(pane, { key, shiftKey }) {
  const { look, axes } = pane;
  if (key in ARROWS) {
    const { width, height } = pane.frame;
    const step = shiftKey ? 1 : KEY_STEP;
    look.pan(axes, [(ARROWS[key][0] * step) / width, (ARROWS[key][1] * step) / height]);
  } else if (key in ZOOMS) {
    look.zoomAbout(axes, pane.middle, ZOOMS[key]);
  } else if (key === "0") {
    look.fit();
  } else if (key === "[" || key === "]") {
    const ends = [...(pane.line ?? [pane.middle, pane.middle])];
    ends[key === "[" ? 0 : 1] = pane.middle;
    look.setLine({ axes, ends });
  } else if (key === "Enter") {
    pane.onPick(pane.middle);
  } else {
    return false;
  }
  return true;
}

export function listenTo(pane) {
  listenToPointer(pane);
  pane.canvas.addEventListener("keydown", (event) => {
    const isShortcut = event.metaKey || (event.ctrlKey && !event.altKey); // both together are AltGr
    if (!pane.picture || isShortcut || !obeyKey(pane, event)) return;
    event.preventDefault();
    pane.probe = { place: pane.middle, isByKeys: true };
    pane.redraw();
  });
}
