// Questions to the server. An answer is a stream of messages, as in messages.py.

import { showProblem } from "./dom.js";

const LENGTHS = 8; // bytes
const GONE = "The server does not answer. Start ctrecon view again, and open the address that it prints.";

export async function describeSubject() {
  return (await fetch("subject")).json();
}

function byteSource(response) {
  const reader = response.body.getReader();
  let rest = new Uint8Array(0);
  return async function take(count) {
    const bytes = new Uint8Array(count);
    for (let filled = 0; filled < count; ) {
      if (!rest.length) {
        const { done, value } = await reader.read();
        if (done) throw new Error("The answer was cut short.");
        rest = value;
      }
      const part = rest.subarray(0, count - filled);
      bytes.set(part, filled);
      filled += part.length;
      rest = rest.subarray(part.length);
    }
    return bytes;
  };
}

async function nextMessage(take) {
  const lengths = new DataView((await take(LENGTHS)).buffer);
  const message = JSON.parse(new TextDecoder().decode(await take(lengths.getUint32(0, true))));
  const values = await take(lengths.getUint32(4, true));
  if (message.picture) message.picture.values = new Float32Array(values.buffer);
  return message;
}

// One question at a time: a new one hangs up on the old, whose work the server then calls off.
export class Line {
  hangUp() {
    this.controller?.abort();
  }

  // Resolves to false if it was hung up on.
  async ask(name, query, onMessage) {
    this.hangUp();
    this.controller = new AbortController();
    const { signal } = this.controller;
    let take;
    for (;;) {
      let message;
      try {
        take ??= byteSource(await this.#fetch(`ask/${name}?${new URLSearchParams(query)}`, signal));
        message = await nextMessage(take);
      } catch {
        message = { stage: "error", message: GONE };
      }
      if (signal.aborted) return false;
      if (message.stage === "error") showProblem(message.message);
      onMessage(message);
      if (message.stage === "final" || message.stage === "error") return true;
    }
  }

  async #fetch(address, signal) {
    const response = await fetch(address, { signal });
    if (!response.ok) throw new Error(response.statusText);
    return response;
  }
}
