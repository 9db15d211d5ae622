// All that the user has chosen, as texts by name. The address holds what differs from the start, so that reloading
// and Back bring it back. The controls, the pictures and the command are all derived from it.

import { Changing } from "./dom.js";

export class State extends Changing {
  // `tidy` makes any texts, such as those of an old address, into a state that the page can show.
  constructor(start, tidy) {
    super();
    this.tidy = tidy;
    this.start = tidy(start);
    this.values = this.#fromTheAddress();
    addEventListener("popstate", () => this.#become(this.#fromTheAddress()));
  }

  #fromTheAddress() {
    const stated = [...new URLSearchParams(location.hash.slice(1))].filter(([name]) => Object.hasOwn(this.start, name));
    return this.tidy({ ...this.start, ...Object.fromEntries(stated) });
  }

  #become(values) {
    this.values = values;
    this.changed();
  }

  // During a drag, which should be one step in the history and not hundreds.
  preview(change) {
    const texts = Object.entries(change).map(([name, value]) => [name, String(value)]);
    this.#become(this.tidy({ ...this.values, ...Object.fromEntries(texts) }));
  }

  commit(change = {}) {
    this.preview(change);
    const differing = Object.entries(this.values).filter(([name, value]) => value !== this.start[name]);
    const hash = new URLSearchParams(differing).toString();
    if (hash !== location.hash.slice(1)) history.pushState(null, "", `${location.pathname}${location.search}#${hash}`);
  }
}
