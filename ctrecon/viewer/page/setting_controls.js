// The controls of the setting that is being changed: its method, numbers, centre and corrections.

import { Field, Slider } from "./controls.js";
import { byId, element, onClick, press } from "./dom.js";
import { readNumber } from "./entries.js";

const EXPONENTS = [1.02, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5, 1.75, 2, 2.5, 3];
const STRENGTHS = [0.125, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8];
const CENTER_STEP = 0.5; // bins

// Its elements are made once, so that no click falls between an old one and a new one.
class SwitchRow {
  #wasNeeded = false;

  constructor(description, change) {
    const { name, label, words } = description;
    this.description = description;
    this.box = element("input", { type: "checkbox", role: "switch", id: `switch-${name}` });
    this.effect = element("span", { className: "quiet" });
    const title = "Correct this even if it is not found";
    this.force = element("button", { id: `force-${name}`, title, ariaLabel: `Force ${label}` }, "Force");
    this.force.style.visibility = "forced" in words ? "" : "hidden";
    this.element = element("li", {}, element("label", {}, this.box, label), this.effect, this.force);
    this.box.addEventListener("change", () => change({ [name]: this.box.checked ? "on" : "off" }));
    onClick(this.force, () => change({ [name]: this.force.ariaPressed === "true" ? "on" : "forced" }));
  }

  // `atWork` is undefined until the server has looked.
  show(position, atWork) {
    const isAtWork = atWork?.includes(this.description.name);
    this.box.checked = position !== "off";
    press(this.force, position === "forced");
    const found = isAtWork ? "applied" : "not applied";
    this.effect.textContent = position === "off" ? "off" : atWork ? found : "";
    this.effect.classList.toggle("applied", Boolean(isAtWork));
    this.#wasNeeded ||= this.description.isUsual || Boolean(isAtWork) || position !== "on";
    if (this.#wasNeeded && !this.element.isConnected) byId("switches").append(this.element);
  }
}

export class SettingControls {
  #center = null; // that of the image

  // `target` has `preview` and `commit`, which take a change of the setting.
  constructor(subject, target) {
    this.subject = subject;
    const slider = (name, label, stops) =>
      new Slider(name, label, stops, {
        preview: (value) => target.preview({ [name]: value }),
        commit: (value) => target.commit({ [name]: value }),
      });
    this.numbers = { p: slider("p", "p", EXPONENTS), strength: slider("strength", "Strength", STRENGTHS) };
    this.numbers.p.element.title = "The exponent of the norm: nearer 1 gives a sparser image";
    this.numbers.strength.element.title = "The strength of the regularisation, as a factor on the automatic choice";
    byId("numbers").append(this.numbers.p.element, this.numbers.strength.element);
    byId("method").append(...Object.keys(subject.methods).map((name) => element("option", {}, name)));
    byId("method").addEventListener("change", () => target.commit({ method: byId("method").value }));
    this.centerField = new Field(byId("center"), (center) => target.commit({ center }));
    const moveCenter = (by) => {
      if (this.#center !== null) target.commit({ center: (this.#center + by * subject.binning).toFixed(2) });
    };
    onClick(byId("center-down"), () => moveCenter(-CENTER_STEP));
    onClick(byId("center-up"), () => moveCenter(CENTER_STEP));
    onClick(byId("center-auto"), () => target.commit({ center: "auto" }));
    this.switches = subject.switches.map((description) => new SwitchRow(description, target.commit));
  }

  show(setting, { center, atWork }) {
    const { reads } = this.subject.methods[setting.method];
    byId("method").value = setting.method;
    for (const [name, control] of Object.entries(this.numbers)) {
      control.show(setting[name]);
      control.slider.disabled = control.field.input.disabled = !reads.includes(name);
    }
    const stated = readNumber(setting.center);
    this.#center = stated === null ? (center ?? this.#center) : Number(stated);
    this.centerField.show(setting.center);
    byId("center").placeholder = center?.toFixed(2) ?? "auto";
    for (const row of this.switches) row.show(setting[row.description.name], atWork);
  }
}
