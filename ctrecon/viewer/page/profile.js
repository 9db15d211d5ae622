// The values along a line, with one curve for each pane that has it.

import { byId, colour, freshContext, short } from "./dom.js";
import { lengthInWords, valueAt } from "./picture.js";

const LEFT = 88; // CSS pixels, for the labels
const MARGIN = 16;
const COLOURS = ["accent", "second", "text", "warning", "quiet"];

function extent({ picture, line: [start, end] }) {
  return [Math.abs(end[1] - start[1]) * picture.shape[0], Math.abs(end[0] - start[0]) * picture.shape[1]];
}

function valuesAlong(pane) {
  const [start, end] = pane.line;
  const count = Math.max(2, Math.round(Math.max(...extent(pane))));
  return Array.from({ length: count }, (_, index) => {
    const share = (index + 0.5) / count;
    return valueAt(pane.picture, [0, 1].map((axis) => start[axis] + share * (end[axis] - start[axis])));
  });
}

function lengthOf(pane) {
  const { spacing, unit } = pane.picture;
  const [down, across] = extent(pane);
  if (!spacing) return `${Math.round(Math.hypot(down, across))} pixels`;
  return lengthInWords(Math.hypot(down * spacing[0], across * spacing[1]), unit);
}

export function drawProfile(allPanes) {
  const panes = allPanes.filter((pane) => pane.isCurrent && pane.line);
  const canvas = byId("profile");
  canvas.hidden = !allPanes[0].look.line;
  const { context, width, height } = freshContext(canvas);
  const curves = panes.map(valuesAlong);
  const finite = curves.flat().filter(Number.isFinite);
  if (!finite.length) return;
  const low = finite.reduce((least, value) => Math.min(least, value));
  const high = finite.reduce((most, value) => Math.max(most, value));
  const heightOf = (value) => height - MARGIN - ((value - low) / (high - low || 1)) * (height - 2 * MARGIN);
  context.font = "11px system-ui, sans-serif";
  context.textAlign = "right";
  for (const value of [low, high]) {
    context.fillStyle = colour("line");
    context.fillRect(LEFT, heightOf(value), width - LEFT - MARGIN, 1);
    context.fillStyle = colour("quiet");
    context.fillText(short(value), LEFT - 8, heightOf(value) + 4);
  }
  context.fillText(lengthOf(panes[0]), width - MARGIN, height - 3);
  curves.forEach((values, which) => {
    context.strokeStyle = context.fillStyle = colour(COLOURS[allPanes.indexOf(panes[which])]);
    context.beginPath();
    values.forEach((value, index) => {
      if (!Number.isFinite(value)) return;
      context.lineTo(LEFT + (index / (values.length - 1)) * (width - LEFT - MARGIN), heightOf(value));
    });
    context.stroke();
    if (curves.length > 1) context.fillText(panes[which].name, LEFT - 8, 2 * MARGIN + 2 + 14 * which);
  });
  canvas.ariaLabel = `The values along the line, from ${short(low)} to ${short(high)}`;
}
