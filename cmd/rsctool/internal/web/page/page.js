// The page: shows one of its three views, and hands it what is dropped.
import { challengeView } from "./challenge.js";
import { recheckView, takeBundles } from "./recheck.js";
import { markDropTarget, takeDropped, verifyView } from "./verify.js";
import { byId, serverInfo } from "./view.js";

const views = [challengeView, verifyView, recheckView];
const currentView = () => views.find((view) => location.hash === view.link.hash) ?? verifyView;

function showCurrentView() {
  for (const view of views) {
    const current = view === currentView();
    view.section.hidden = !current;
    view.link.ariaCurrent = current ? "page" : null;
  }
  // Enter in the token's field sends the form that is in view.
  byId("token").setAttribute("form", currentView().form.id);
}

window.addEventListener("hashchange", showCurrentView);
document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  markDropTarget(event.target);
});
document.addEventListener("dragleave", () => markDropTarget(null));
document.addEventListener("drop", (event) => {
  const files = [...event.dataTransfer.files];
  if (files.length === 0) return;
  event.preventDefault();
  markDropTarget(null);
  if (currentView() === recheckView) return takeBundles(files);
  if (currentView() !== verifyView) verifyView.link.click();
  takeDropped(files, event.target);
});
serverInfo.then((info) => {
  byId("token-field").hidden = !info.token_required;
  byId("version").textContent = `rsctool ${info.version ?? ""}`;
});
showCurrentView();
