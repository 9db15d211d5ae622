// A slider beside a field. The field takes any text, and the server judges it.

import { clamp, element } from "./dom.js";

export class NumberControl {
  // `stops` are the values along the slider.
  constructor(name, label, stops, onChange) {
    this.stops = stops;
    this.onChange = onChange;
    this.field = element("input", { id: name, inputMode: "decimal", autocomplete: "off" });
    this.slider = element("input", { type: "range", min: 0, max: stops.length - 1, ariaLabel: `${label} slider` });
    const caption = element("label", { htmlFor: name }, label);
    this.element = element("div", { className: "row" }, caption, this.slider, this.field);
    this.slider.addEventListener("input", () => this.choose(stops[this.slider.value]));
    this.field.addEventListener("change", () => this.choose(this.field.value));
  }

  get value() {
    return this.field.value;
  }

  set value(value) {
    this.field.value = value;
    const next = this.stops.findIndex((stop) => stop >= Number(value));
    if (Number.isFinite(Number(value))) this.slider.value = next < 0 ? this.stops.length : next;
    this.slider.ariaValueText = value;
  }

  set disabled(isDisabled) {
    this.field.disabled = this.slider.disabled = isDisabled;
  }

  choose(value) {
    this.value = value;
    this.onChange();
  }

  step(by) {
    this.choose(this.stops[clamp(Number(this.slider.value) + by, 0, this.stops.length - 1)]);
  }
}

export function indexControl(name, label, count, onChange) {
  const control = new NumberControl(name, label, [...Array(count).keys()], onChange);
  control.value = Math.floor(count / 2);
  control.element.hidden = count === 1;
  return control;
}

export function stepWithPageKeys(currentControl) {
  addEventListener("keydown", (event) => {
    const by = { PageUp: -1, PageDown: 1 }[event.key];
    if (!by || event.target.closest("aside")) return;
    event.preventDefault();
    currentControl().step(by);
  });
}
