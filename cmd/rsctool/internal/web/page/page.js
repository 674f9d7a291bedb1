// The form: gathers what was dropped, posts it, and hands the answer to report.js.
import { element, printable, renderNotice, renderReport } from "./report.js";

const byId = (id) => document.getElementById(id);
const textFields = ["require-resources", "require-roa", "max-age"];

const named = (pattern) => (file) => pattern.test(file.name);
const isChecklist = named(/\.(sig|rsc)(\.(pem|txt))?$/i);
const isArchive = named(/\.(zip|eml)$/i);
const isPicture = named(/\.(png|jpe?g|webp|bmp|gif|tiff?|hei[cf]|avif)$/i);
const isPage = (file) => isPicture(file) || /\.pdf$/i.test(file.name);

// Each item is {file, unnamed}.
const chosen = { checklist: [], files: [], challenge: [] };
let pending = null; // the AbortController of the request under way

// Without either of these, the page still verifies.
const getJSON = (path, otherwise) => fetch(path).then((r) => (r.ok ? r.json() : otherwise)).catch(() => otherwise);
const definitions = getJSON("v1/findings", []).then((all) => new Map(all.map((d) => [d.code, d])));
const serverInfo = getJSON("v1/info", {});

function show(state, nodes, announcement = "") {
  byId("result").dataset.state = state;
  byId("result").replaceChildren(...nodes);
  byId("status").textContent = announcement;
}

function showProblem(message) {
  show("problem", [renderNotice("problem", "No verdict", message)], `No verdict. ${message}`);
}

// A verdict must never stand beside other input than it was about.
function forgetResult() {
  pending?.abort();
  pending = null;
  show("empty", [renderNotice("empty", "The verdict appears here", "Drop the checklist and its files, or a zip or mail that has them, anywhere on this page, then press Verify.")]);
  const demands = textFields.filter((id) => byId(id).value.trim()).length + chosen.challenge.length + byId("require-all").checked;
  byId("requirements-count").textContent = demands ? `(${demands} set)` : "(none)";
}

function renderChosen(kind, item) {
  const name = printable(item.file.name);
  const row = element("li", "", element("span", "name", name));
  if (kind === "files") {
    const box = element("input");
    box.type = "checkbox";
    box.checked = item.unnamed;
    box.ariaLabel = `Unnamed: match ${name} against the entries without a name`;
    box.addEventListener("change", () => (item.unnamed = box.checked));
    const label = element("label", "check muted", box, "unnamed");
    label.title = "Match it against the entries without a name";
    row.append(label);
  }
  const remove = element("button", "remove", "×");
  remove.type = "button";
  remove.ariaLabel = `Remove ${name}`;
  remove.addEventListener("click", () => {
    setChosen(kind, chosen[kind].filter((other) => other !== item));
    byId(kind).focus();
  });
  row.append(remove);
  return row;
}

function setChosen(kind, items) {
  chosen[kind] = items;
  byId(`${kind}-chosen`).replaceChildren(...items.map((item) => renderChosen(kind, item)));
  forgetResult();
}

// Files add up, and so do the pictures of a sheet. Anything else takes the place
// of what was there. Nothing is cut to fit: the server refuses a second checklist
// or challenge in so many words.
function add(kind, files) {
  if (files.length === 0) return;
  const together = [...chosen[kind], ...files.map((file) => ({ file, unnamed: false }))];
  const addsUp = kind === "files" || (kind === "checklist" && together.every(({ file }) => isPicture(file)));
  setChosen(kind, addsUp ? together : together.slice(-files.length));
}

// proofAmong picks what carries the checklist, by the names. With a checklist
// chosen already, a zip or a picture is more likely something that it signs.
function proofAmong(files, kind) {
  if (files.some(isChecklist)) return files.filter(isChecklist);
  if (kind === "checklist" && files.every(isPage)) return files;
  if (kind !== "checklist" && chosen.checklist.length > 0) return [];
  if (files.some(isArchive)) return files.filter(isArchive);
  // Any further picture is a file, which the server reads for codes if it must.
  return kind === "files" ? [] : files.filter(isPicture).slice(0, 1);
}

// One file dropped on a field belongs there, and so does all that is dropped on the challenge.
function addDropped(files, kind) {
  if (kind === "challenge" || (kind && files.length === 1)) return add(kind, files);
  const proof = proofAmong(files, kind);
  add("checklist", proof);
  add("files", files.filter((file) => !proof.includes(file)));
}

// Each AS is a field of its own.
const valuesOf = (id) => (id === "require-roa" ? byId(id).value.trim().split(/(?<=\d)[\s,;]+(?=\w)/) : [byId(id).value]);

function buildBody() {
  const body = new FormData();
  for (const { file } of chosen.checklist) body.append("rsc", file);
  for (const id of textFields.filter((id) => byId(id).value.trim())) {
    for (const value of valuesOf(id)) body.append(id, value);
  }
  if (byId("require-all").checked) body.append("require-all", "true");
  for (const { file } of chosen.challenge) body.append("challenge", file);
  for (const { file, unnamed } of chosen.files) body.append(unnamed ? "unnamed" : "file", file);
  return body;
}

function askForToken(message) {
  byId("token-field").hidden = false;
  byId("token").focus();
  return new Error(message);
}

// post returns a report, or throws an error for the reader.
async function post(signal) {
  const info = await serverInfo;
  const token = byId("token").value.trim();
  if (chosen.checklist.length === 0) {
    byId("checklist").focus();
    throw new Error("Choose the checklist first.");
  }
  if (info.token_required && !token) throw askForToken("This server needs its access token.");
  if (/[^!-~]/.test(token)) throw askForToken("The access token is wrong.");
  const size = Object.values(chosen).flat().reduce((sum, { file }) => sum + file.size, 0);
  if (size > info.max_body) throw new Error(`These files come to ${size.toLocaleString("en")} bytes, and this server takes ${info.max_body.toLocaleString("en")}.`);

  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch("v1/verify", { method: "POST", body: buildBody(), headers, signal }).catch(() => {
    throw new Error("The server could not be reached, or a file could not be read. If a file has changed since you chose it, or is a folder, choose again.");
  });
  if (response.status === 401) throw askForToken("The access token is missing or wrong.");
  const answer = await response.json().catch(() => ({}));
  if (!response.ok || !answer.verdict) throw new Error(answer.error ?? `The server answered with the status ${response.status}.`);
  return answer;
}

async function verify() {
  forgetResult();
  const request = (pending = new AbortController());
  show("waiting", [renderNotice("waiting", "Verifying…", "The first proof under a CA waits for its repositories to be fetched.")], "Verifying");
  try {
    const [report, known] = await Promise.all([post(request.signal), definitions]);
    if (request !== pending) return;
    const nodes = renderReport(report, known);
    show(report.verdict, nodes, nodes[0].querySelector("h2").textContent);
    byId("result").focus({ preventScroll: true });
  } catch (error) {
    if (request !== pending) return;
    showProblem(error.message);
  }
  byId("result").firstChild.scrollIntoView({ block: "nearest" });
}

const fieldAt = (node) => Object.keys(chosen).find((kind) => byId(`${kind}-field`).contains(node));

function markDropTarget(target) {
  for (const kind of Object.keys(chosen)) byId(`${kind}-field`).classList.toggle("over", kind === target);
}

for (const kind of Object.keys(chosen)) {
  byId(kind).addEventListener("change", ({ target }) => {
    if (kind === "checklist") addDropped([...target.files], kind); // its files may be chosen with it
    else add(kind, [...target.files]);
    target.value = "";
  });
}
document.addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  markDropTarget(fieldAt(event.target));
});
document.addEventListener("dragleave", () => markDropTarget(null));
document.addEventListener("drop", (event) => {
  if (event.dataTransfer.files.length === 0) return;
  event.preventDefault();
  markDropTarget(null);
  addDropped([...event.dataTransfer.files], fieldAt(event.target));
});
byId("form").addEventListener("input", forgetResult);
byId("form").addEventListener("submit", (event) => {
  event.preventDefault();
  verify();
});
byId("clear").addEventListener("click", () => {
  const token = byId("token").value;
  byId("form").reset();
  byId("token").value = token;
  for (const kind of Object.keys(chosen)) setChosen(kind, []);
});
serverInfo.then((info) => {
  byId("token-field").hidden = !info.token_required;
  byId("version").textContent = `rsctool ${info.version ?? ""}`;
});
forgetResult();
