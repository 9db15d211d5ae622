// Small helpers. Text from the server goes into the page only as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const onClick = (button, act) => button.addEventListener("click", act);

// Writing the same text again would end a selection, and a screen reader would repeat it.
export function setText(holder, text) {
  if (holder.textContent !== text) holder.textContent = text;
}

export function press(button, isPressed) {
  button.setAttribute("aria-pressed", String(isPressed));
}

// The server's messages have no full stop.
export const sentence = (line) => (/[.?]$/.test(line) ? line : `${line}.`);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function short(value) {
  if (!Number.isFinite(value)) return "no value";
  const rounded = Number(value.toPrecision(4));
  return rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

// A cleared canvas at the screen's resolution, to be drawn on in CSS pixels.
export function freshContext(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return { context, width, height };
}

export function showProblem(text) {
  byId("problem").hidden = !text;
  byId("problem").textContent = text;
}

// A value that tells those who listen when it has changed.
export class Changing extends EventTarget {
  changed() {
    this.dispatchEvent(new Event("change"));
  }
}
