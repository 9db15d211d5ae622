import { byId, showProblem } from "./dom.js";
import { ScanPage } from "./scan.js";
import { connect } from "./server.js";
import { VolumePage } from "./volume.js";

const PAGES = { scan: ScanPage, volume: VolumePage };

function open(subject) {
  document.title = `${subject.name} · ctrecon`;
  document.body.className = subject.kind === "volume" ? "volume" : "";
  byId("name").textContent = subject.name;
  byId("facts").textContent = subject.facts;
  const reopened = subject.edition ? [`${subject.name} has changed on disk, and this is the new one.`] : [];
  byId("notice").textContent = [...reopened, ...subject.notices].join(" ");
  byId("notice").hidden = !byId("notice").textContent;
  const page = new PAGES[subject.kind](subject);
  page.state.addEventListener("change", () => showProblem(""));
}

const subject = await connect();
if (subject) open(subject);
