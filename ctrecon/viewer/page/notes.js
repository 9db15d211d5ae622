// The lists of warnings, corrections and assumptions.

import { byId, element } from "./dom.js";

function fill(id, items) {
  byId(id).hidden = !items.length;
  byId(id).querySelector("ul").replaceChildren(...items);
}

export function listLines(id, lines) {
  fill(id, lines.map((line) => element("li", {}, line)));
}

// Each correction has a name, its evidence, and whether it is on.
export function listCorrections(corrections, onSwitch) {
  const focused = document.activeElement.id;
  const items = corrections.map((correction) => {
    const { name, evidence, isOn } = correction;
    const box = element("input", { type: "checkbox", role: "switch", id: `switch-${name}`, checked: isOn });
    box.addEventListener("change", () => onSwitch(correction, box.checked));
    return element("li", {}, element("label", {}, box, name), isOn ? evidence : "Off: this fault is left as it is.");
  });
  fill("corrections", items);
  if (focused.startsWith("switch-")) byId(focused)?.focus();
}
