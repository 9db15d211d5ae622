// Fields and sliders. They only report what the user does, and show what they are told.

import { clamp, element, showProblem } from "./dom.js";
import { readAmong } from "./entries.js";

export class Field {
  #isBeingEdited = false;
  #text = "";

  constructor(input, onEntry) {
    this.input = input;
    input.addEventListener("input", () => {
      this.#isBeingEdited = true;
    });
    for (const name of ["change", "blur"]) {
      input.addEventListener(name, () => {
        this.#isBeingEdited = false;
        if (name === "change") onEntry(input.value);
        this.show(this.#text);
      });
    }
  }

  // What is being typed is never overwritten.
  show(text) {
    this.#text = text;
    if (!this.#isBeingEdited && this.input.value !== text) this.input.value = text;
  }
}

// One that takes only what `read` understands, and otherwise says what it `needs`.
export function strictField(input, read, needs, onValue) {
  return new Field(input, (text) => {
    const value = read(text);
    if (value === null) showProblem(`“${text}” was not used: ${needs}`);
    else onValue(value);
  });
}

// A slider beside a field. `target` has `preview` and `commit`, which take a value.
export class Slider {
  constructor(name, label, stops, target, makeField = (input) => new Field(input, target.commit)) {
    Object.assign(this, { stops, target });
    this.field = makeField(element("input", { id: name, inputMode: "decimal", autocomplete: "off" }));
    this.slider = element("input", { type: "range", min: 0, max: stops.length - 1, ariaLabel: `${label} slider` });
    const caption = element("label", { htmlFor: name }, label);
    this.element = element("div", { className: "row" }, caption, this.slider, this.field.input);
    this.slider.addEventListener("input", () => target.preview(stops[this.slider.value]));
    this.slider.addEventListener("change", () => target.commit(stops[this.slider.value]));
  }

  show(text, isShown = true) {
    this.element.hidden = !isShown || this.stops.length === 1;
    this.field.show(text);
    this.slider.ariaValueText = text;
    const nearest = readAmong(this.stops, text);
    if (nearest !== null) this.slider.value = this.stops.indexOf(Number(nearest));
  }

  step(by) {
    this.target.commit(this.stops[clamp(Number(this.slider.value) + by, 0, this.stops.length - 1)]);
  }
}

// For one of some whole `numbers`, which the state holds under that name.
export function numberSlider(state, name, label, numbers) {
  const target = {
    preview: (value) => state.preview({ [name]: value }),
    commit: (value) => state.commit({ [name]: value }),
  };
  const needs = `${label} takes a whole number from ${numbers[0]} to ${numbers.at(-1)}.`;
  const read = (text) => readAmong(numbers, text);
  return new Slider(name, label, numbers, target, (input) => strictField(input, read, needs, target.commit));
}

export function stepWithPageKeys(currentSlider) {
  addEventListener("keydown", (event) => {
    const by = { PageUp: -1, PageDown: 1 }[event.key];
    if (!by || event.target.closest("aside")) return;
    event.preventDefault();
    currentSlider().step(by);
  });
}
