// The state of a scan's page, and what follows from it: the questions, the commands and the labels.
// Side B's entries have the names of side A's after "b.".

import { oneOf, readAmong, readGreyRange, readNumber, readRegion, readSlices, upTo } from "./entries.js";

export const SHOWN = ["slice", "frames", "sinogram", "residual"];
const NUMBERS = ["p", "strength"];
const LEAST_REACH = 4; // of the sweep of the centre, in the bins that are solved with
const OF_THE_JOB = ["roi", "range", "bits"];
const IF_BLANK = { center: "auto", roi: ":,:", slices: ":" }; // against a settings file that has a value

export const nameOn = (side, name) => (side === "B" ? `b.${name}` : name);
export const rangeName = (show) => (show === "slice" ? "range" : `${show}.range`);

export class Settings {
  constructor(subject) {
    this.subject = subject;
    this.names = ["method", ...NUMBERS, "center", ...subject.switches.map(({ name }) => name)];
  }

  get start() {
    const { start, switches, slice, views, bins, binning } = this.subject;
    const setting = { ...start, ...Object.fromEntries(switches.map(({ name, start: position }) => [name, position])) };
    return {
      ...setting,
      ...this.entries("B", setting),
      ...Object.fromEntries(SHOWN.slice(1).map((show) => [rangeName(show), ""])),
      show: SHOWN[0],
      side: "",
      sweep: "",
      reach: String(Math.max(LEAST_REACH * binning, 2 * Math.round(bins / 400))),
      slice: String(slice),
      view: String(Math.floor(views / 2)),
      step: "0",
    };
  }

  of(side, values) {
    return Object.fromEntries(this.names.map((name) => [name, values[nameOn(side, name)]]));
  }

  entries(side, setting) {
    return Object.fromEntries(this.names.map((name) => [nameOn(side, name), setting[name]]));
  }

  // What is no number stays as it was typed, and the server says what is wrong with it.
  #tidySetting(setting) {
    const { baseline, methods, switches, hasACenter } = this.subject;
    const tidied = { method: oneOf([baseline.method, ...Object.keys(methods)], setting.method) };
    for (const name of NUMBERS) tidied[name] = readNumber(setting[name]) ?? (setting[name].trim() || baseline[name]);
    tidied.center = readNumber(setting.center) ?? setting.center.trim();
    if (/^auto/i.test(tidied.center)) tidied.center = hasACenter ? "auto" : "";
    for (const { name, start, words } of switches) tidied[name] = oneOf([start, ...Object.keys(words)], setting[name]);
    return tidied;
  }

  tidy = (values) => {
    const { baseline, slices, views, steps, methods } = this.subject;
    const side = oneOf(["", "A", "B"], values.side);
    const sides = { A: this.#tidySetting(this.of("A", values)) };
    sides.B = this.#tidySetting(side ? this.of("B", values) : this.of("A", this.start));
    const show = oneOf(SHOWN, values.show);
    const sweeps = show === "slice" ? ["center", ...methods[sides[side || "A"].method].reads] : [];
    const ranges = SHOWN.map(rangeName).map((name) => [name, readGreyRange(values[name]) ?? baseline[name] ?? ""]);
    return {
      ...sides.A,
      ...this.entries("B", sides.B),
      ...Object.fromEntries(ranges),
      show,
      side,
      sweep: oneOf(["", ...sweeps], values.sweep),
      reach: Number(readNumber(values.reach)) > 0 ? readNumber(values.reach) : this.start.reach,
      slice: readAmong(upTo(slices), values.slice) ?? "0",
      view: readAmong(upTo(views), values.view) ?? "0",
      step: readAmong(upTo(steps), values.step) ?? "0",
      roi: readRegion(values.roi) ?? "",
      slices: readSlices(values.slices) ?? "",
      bits: oneOf([baseline.bits, "8", "16"], values.bits),
    };
  };

  #differing(names, values) {
    const differing = names.filter((name) => values[name] !== this.subject.baseline[name]);
    return Object.fromEntries(differing.map((name) => [name, values[name] || IF_BLANK[name]]));
  }

  // The options of a side, and those of the job that are `named`. Both the server and the command are given these.
  stated(side, values, named = OF_THE_JOB) {
    const setting = this.of(side, values);
    const { methods, switches } = this.subject;
    return {
      method: setting.method,
      ...this.#differing([...methods[setting.method].reads, "center"], setting),
      ...Object.fromEntries(switches.map(({ name }) => [name, setting[name]])),
      ...this.#differing(named, values),
    };
  }

  ofTheJob(side, values) {
    return this.stated(side, values, [...OF_THE_JOB, "slices"]);
  }

  // Empty if something is no number: an address must not be able to put other words into a command.
  command({ method, ...stated }) {
    const { methods, switches } = this.subject;
    const numbers = [stated.p, stated.strength, stated.center === "auto" ? undefined : stated.center];
    if (numbers.some((text) => text !== undefined && readNumber(text) === null)) return "";
    const words = Object.entries(stated).map(([name, value]) => {
      const chosen = switches.find((one) => one.name === name);
      return chosen ? chosen.words[value] : `--${name} ${value}`;
    });
    return [methods[method].command, ...words].filter(Boolean).join(" ");
  }

  // The method with its numbers, and all else in which the setting differs from the `other`.
  label(setting, other = setting) {
    const { methods, switches, hasACenter } = this.subject;
    const parts = [setting.method];
    if (methods[setting.method].reads.includes("p")) parts.push(`p = ${setting.p}`);
    const namesStrength = setting.strength !== "1" || other.strength !== "1";
    if (methods[setting.method].reads.includes("strength") && namesStrength) parts.push(`strength ${setting.strength}`);
    if (setting.center !== other.center) parts.push(`centre ${setting.center || (hasACenter ? "as stated" : "auto")}`);
    for (const { name, label } of switches.filter(({ name }) => setting[name] !== other[name])) {
      parts.push(`${label.toLowerCase()}: correction ${setting[name]}`);
    }
    return parts.join(", ");
  }
}
