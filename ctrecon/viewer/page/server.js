// The connection to the server. An answer is a stream of replies, as in replies.py.

import { byId } from "./dom.js";

const LENGTHS = 8; // bytes
const POLL_MILLISECONDS = 1500;
const OPEN_THE_NEW = "open the new address that it prints.";
const ENDED = `ctrecon view has stopped, or the connection to it is lost. If you start it again, ${OPEN_THE_NEW}`;
const RESTARTED = "This tab belongs to an earlier run of ctrecon view. Open the new address that it printed.";

let edition = null; // of the files that the page shows; null if what it shows can no longer be trusted

function block(problem) {
  edition = null;
  byId("blocked").querySelector("p").textContent = problem;
  byId("blocked").hidden = false;
  for (const part of document.querySelectorAll("body > :not(#blocked)")) part.inert = true;
}

async function fetchFacts(address) {
  try {
    const response = await fetch(address);
    return response.ok ? await response.json() : { problem: response.status === 403 ? RESTARTED : ENDED };
  } catch {
    return { problem: ENDED };
  }
}

// The address holds all settings, so reloading loses none.
async function checkTheFiles() {
  const condition = await fetchFacts("condition");
  if (condition.problem) block(condition.problem);
  else if (condition.edition !== edition) location.reload();
}

async function keepChecking() {
  for (;;) {
    await new Promise((done) => setTimeout(done, POLL_MILLISECONDS));
    if (!document.hidden) await checkTheFiles();
  }
}

// Null if there is nothing to show.
export async function connect() {
  const subject = await fetchFacts("subject");
  if (subject.problem) block(subject.problem);
  else edition = subject.edition;
  keepChecking();
  return subject.problem ? null : subject;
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

async function nextReply(take) {
  const lengths = new DataView((await take(LENGTHS)).buffer);
  const reply = JSON.parse(new TextDecoder().decode(await take(lengths.getUint32(0, true))));
  const values = await take(lengths.getUint32(4, true));
  if (reply.picture) reply.picture.values = new Float32Array(values.buffer);
  return reply;
}

// The last has the stage "final" or "error". If the `signal` aborts, the server calls its work off.
export async function* replies(name, query, signal) {
  let failure = "The files have changed; opening them again…";
  try {
    const response = await fetch(`ask/${name}?${new URLSearchParams({ ...query, edition })}`, { signal });
    if (!response.ok) throw new Error(response.statusText);
    const take = byteSource(response);
    for (let reply = await nextReply(take); reply.stage !== "stale"; reply = await nextReply(take)) {
      yield reply;
      if (reply.stage !== "working") return;
    }
  } catch {
    if (signal?.aborted) return;
    failure = "The server did not answer.";
  }
  checkTheFiles();
  yield { stage: "error", message: failure };
}
