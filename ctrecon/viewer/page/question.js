// What the server has said about one question. A new question forgets all of it, but for a picture to look at
// meanwhile, so nothing that the page shows can belong to another setting without being marked.

import { Changing } from "./dom.js";
import { coversAll } from "./picture.js";
import { replies } from "./server.js";

export class Question extends Changing {
  known = {}; // the facts of all replies so far
  earlierPicture = null;
  backdrop = null; // the last picture of the whole, which stands around that of a region
  #asked = null;
  #controller = null;

  get isBusy() {
    return !this.known.stage || this.known.stage === "working";
  }

  get failure() {
    return this.known.stage === "error" ? this.known.message : "";
  }

  isAbout(name, query) {
    return this.#asked === JSON.stringify([name, query]);
  }

  // Asks only if that is not the question already.
  want(name, query) {
    if (this.isAbout(name, query)) return;
    const picture = this.failure ? null : (this.backdrop ?? this.known.picture ?? this.earlierPicture);
    this.drop();
    this.earlierPicture = picture;
    this.#asked = JSON.stringify([name, query]);
    this.#controller = new AbortController();
    this.#listen(name, query, this.#controller.signal);
  }

  drop() {
    this.#controller?.abort();
    this.#asked = null;
    this.known = {};
    this.earlierPicture = null;
    this.backdrop = null;
  }

  async #listen(name, query, signal) {
    for await (const reply of replies(name, query, signal)) {
      if (signal.aborted) return;
      this.known = { ...this.known, ...reply };
      if (reply.picture && coversAll(reply.picture)) this.backdrop = reply.picture;
      this.changed();
    }
  }
}
