// The lists of warnings, of the calibration and of what was assumed.

import { byId, element, sentence } from "./dom.js";

// While an answer `isAwaited`, the last list stays, faded, so that the page does not jump at every change.
function fill(id, entries, isAwaited, itemsOf) {
  const section = byId(id);
  section.classList.toggle("outdated", !entries && isAwaited);
  if (!entries && isAwaited) return;
  const content = JSON.stringify(entries ?? []);
  if (section.dataset.content === content) return;
  section.dataset.content = content;
  section.hidden = !entries?.length;
  section.querySelector("ul, dl").replaceChildren(...(entries ?? []).flatMap(itemsOf));
}

export function listLines(id, lines, isAwaited = false) {
  fill(id, lines, isAwaited, (line) => [element("li", {}, sentence(line))]);
}

export function listPairs(id, pairs, isAwaited = false) {
  fill(id, pairs, isAwaited, ([term, value]) => [element("dt", {}, term), element("dd", {}, value)]);
}
