// The whole job: its region and type, what it will cost, its command and its settings file.

import { strictField } from "./controls.js";
import { byId, element, onClick, sentence, setText, showProblem } from "./dom.js";
import { readRegion, readSlices } from "./entries.js";
import { Question } from "./question.js";
import { replies } from "./server.js";

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A command beside the button that copies it.
export class CommandLine {
  constructor(code, button) {
    Object.assign(this, { code, button, label: button.textContent });
    onClick(button, () => this.#copy());
  }

  async #copy() {
    try {
      await navigator.clipboard.writeText(this.code.textContent);
      this.button.textContent = "Copied";
    } catch {
      this.code.hidden = false;
      getSelection().selectAllChildren(this.code);
      showProblem("The browser did not allow that. The command is selected, so copy it with the keys.");
    }
  }

  show(command) {
    if (command !== this.code.textContent) this.button.textContent = this.label;
    setText(this.code, command);
    this.button.title = command;
    this.button.disabled = !command;
  }
}

export class Job {
  cost = new Question();
  #toSave = null;

  constructor(subject, state) {
    this.state = state;
    const field = (name, read, needs) => strictField(byId(name), read, needs, (value) => state.commit({ [name]: value }));
    this.fields = {
      roi: field("roi", readRegion, "give the columns and then the rows, such as 100:356,200:456."),
      slices: field("slices", readSlices, "give the first slice and the one after the last, such as 40:60."),
    };
    byId("slices").parentElement.hidden = subject.slices === 1;
    byId("bits").options[0].disabled = Boolean(subject.baseline.bits); // no option undoes that of a settings file
    byId("bits").addEventListener("change", () => state.commit({ bits: byId("bits").value }));
    onClick(byId("roi-clear"), () => state.commit({ roi: "" }));
    onClick(byId("save"), () => this.#save());
    this.command = new CommandLine(byId("job-command"), byId("copy-job"));
  }

  async #save() {
    byId("save").ariaBusy = true;
    for await (const { stage, message, name, text } of replies("settings", this.#toSave)) {
      if (stage === "error") showProblem(`The settings were not saved: ${message}`);
      else download(name, text);
    }
    byId("save").ariaBusy = false;
  }

  // The cost is not asked for until the slice is so far that it `mayAsk`.
  show(stated, place, command, mayAsk) {
    const { values } = this.state;
    for (const [name, field] of Object.entries(this.fields)) field.show(values[name]);
    byId("bits").value = values.bits;
    const { range, ...costly } = stated;
    if (command && mayAsk) this.cost.want("cost", costly);
    else if (!this.cost.isAbout("cost", costly)) this.cost.drop();
    const { cost, advice = [] } = this.cost.known;
    const failure = this.cost.failure && `This cannot be reconstructed: ${this.cost.failure}`;
    const words = [cost, ...advice.map((line) => sentence(line[0].toUpperCase() + line.slice(1)))].join(" ");
    setText(byId("cost"), command ? failure || words || "Estimating the time and the memory…" : "");
    byId("cost").classList.toggle("doubtful", Boolean(failure) || advice.length > 0);
    this.command.show(failure ? "" : command);
    byId("save").disabled = Boolean(failure) || !command;
    this.#toSave = { ...stated, ...place };
  }
}
