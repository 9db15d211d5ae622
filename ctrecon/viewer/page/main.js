import { byId } from "./dom.js";
import { ScanPage } from "./scan.js";
import { describeSubject } from "./server.js";
import { Stage } from "./stage.js";
import { VolumePage } from "./volume.js";

const PAGES = { scan: ScanPage, volume: VolumePage };

const subject = await describeSubject();
document.title = `${subject.name} · ctrecon`;
document.body.className = subject.kind === "volume" ? "volume" : "";
byId("name").textContent = subject.name;
byId("notice").textContent = subject.notice;
byId("notice").hidden = !subject.notice;
new PAGES[subject.kind](subject, new Stage());
