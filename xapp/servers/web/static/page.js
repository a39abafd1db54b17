// Follows the address, polls the view that it names, and draws that view again as its figures age.
import { address, hrefOf } from "./parts/address.js";
import { draw, h, keepingPointerStill } from "./parts/dom.js";
import { setCutOff } from "./parts/freshness.js";
import { accessLinks, askForToken, noteAccepted, signInForm } from "./parts/sign-in.js";
import { CellView } from "./views/cell.js";
import { DeviceView } from "./views/device.js";
import { SiteView } from "./views/site.js";

const POLL_MS = 1000;
const DRAW_MS = 500;
const page = { refresh, render, forget };
let view, subject, answer, failure;
let turns = 0;

function liveness() {
  if (!answer) return failure ? ["Not live", failure.message] : ["Connecting", ""];
  if (answer.stamp.isLive) return view.liveness(answer);
  return ["Not live", `${failure?.message ?? "The service is slow to answer."} ${answer.stamp.label}`];
}

function render() {
  const [state, detail] = liveness();
  const { cell, ue, device } = subject;
  const cellId = answer?.cellId ?? cell;
  const isBelowCell = device !== null || ue !== null;
  document.title = `${state === "Live" ? "" : `${state}: `}${view.title} · aoi-xapp`;
  keepingPointerStill(() => {
    document.body.classList.toggle("not-live", state !== "Live" && state !== "Connecting");
    draw(document.querySelector("header"), [
      h("nav", { "aria-label": "Views" }, h("a", { href: "#" }, "Site"), isBelowCell && cellId && h("a", { href: hrefOf({ cell: cellId }) }, cellId)),
      h("p", { id: "connection" }, h("strong", { role: "status" }, state), " ", detail),
      accessLinks(page),
    ]);
    draw(document.querySelector("main"), [h("h1", { tabindex: -1 }, view.title), signInForm(page), answer && view.render(answer)]);
  });
}

function forget() {
  answer = failure = null;
  return refresh();
}

async function refresh() {
  const turn = ++turns;
  const [found, error] = await view.load().then((loaded) => [loaded, null], (thrown) => [null, thrown]);
  if (turn !== turns) return; // A click or a key has asked again meanwhile.
  const isRefused = error?.status === 401 || error?.status === 403;
  [answer, failure] = [isRefused ? null : (found ?? answer), error];
  if (isRefused) askForToken(error);
  if (found) noteAccepted();
  setCutOff(Boolean(error));
  render();
}

// Each subject gets a view of its own, so that nothing typed or read for one can reach another.
function follow() {
  const { cell, ue, device } = address();
  if (!view || JSON.stringify({ cell, ue, device }) !== JSON.stringify(subject)) {
    const isFirst = !view;
    subject = { cell, ue, device };
    const View = device !== null || (cell !== null && ue !== null) ? DeviceView : cell !== null ? CellView : SiteView;
    [view, answer] = [new View(subject, page), null];
    render();
    scrollTo(0, 0);
    if (!isFirst) document.querySelector("h1").focus();
  }
  return refresh();
}

addEventListener("hashchange", follow);
document.addEventListener("visibilitychange", render);
// Apart from the polling, which stands still while the service hangs.
setInterval(() => document.hidden || render(), DRAW_MS);
for (await follow(); ; await refresh()) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
