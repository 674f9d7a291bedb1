// The page: shows one of its three views, and hands it what is dropped or pasted.
import { challengeView } from "./challenge.js";
import { recheckView, takeBundles } from "./recheck.js";
import { takeFiles, takeText, verifyView } from "./verify.js";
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

const markDragging = (on) => document.body.classList.toggle("dragging", on);

window.addEventListener("hashchange", showCurrentView);
document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  markDragging(true);
});
document.addEventListener("dragleave", () => markDragging(false));
document.addEventListener("drop", (event) => {
  const files = [...event.dataTransfer.files];
  markDragging(false);
  if (files.length === 0) return;
  event.preventDefault();
  if (currentView() === recheckView) return takeBundles(files);
  if (currentView() !== verifyView) verifyView.link.click();
  takeFiles(files);
});
document.addEventListener("paste", (event) => {
  const files = [...event.clipboardData.files];
  // What is pasted into a field, such as a prefix or the token, is no part of the proof.
  const forField = event.target.matches?.("textarea:not(#paste), input[type=text], input[type=password]");
  if (currentView() !== verifyView || forField) return;
  event.preventDefault();
  if (files.length > 0) takeFiles(files);
  else takeText(event.clipboardData.getData("text/plain"));
});
serverInfo.then((info) => {
  byId("token-field").hidden = !info.token_required;
  byId("version").textContent = `rsctool ${info.version ?? ""}`;
});
showCurrentView();
