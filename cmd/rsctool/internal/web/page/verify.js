// The view that verifies: gathers what was dropped, posts it, and hands the answer to report.js.
import { button, decodeBase64, element, part, printable, renderReport, save } from "./report.js";
import { View, byId, definitions, post } from "./view.js";

export const verifyView = new View("verify", {
  empty: ["The verdict appears here", "Drop the checklist and its files, or a zip or mail that has them, anywhere on this page, then press Verify."],
  waiting: ["Verifying…", "The first proof under a CA waits for its repositories to be fetched."],
  problem: "No verdict",
});

const textFields = ["require-resources", "require-roa", "max-age"];

const named = (pattern) => (file) => pattern.test(file.name);
const isChecklist = named(/\.(sig|rsc)(\.(pem|txt))?$/i);
const isArchive = named(/\.(zip|eml)$/i);
const isPicture = named(/\.(png|jpe?g|webp|bmp|gif|tiff?|hei[cf]|avif)$/i);
const isPage = (file) => isPicture(file) || /\.pdf$/i.test(file.name);

// Each item is {file, unnamed}.
const chosen = { checklist: [], files: [], challenge: [] };

function countRequirements() {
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
  countRequirements();
  verifyView.forget();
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

const evidenceName = ({ verdict, validated_at: time }) => `evidence-${time.slice(0, 19).replaceAll(":", "")}-${verdict}.zip`;

function renderEvidence({ evidence, evidence_error: failure }) {
  return part("evidence", "Evidence",
    element("p", "", "Keep what this verdict rests on, to recheck it later. It has the files’ names and hashes, and not their content."),
    element("div", "actions", button("save-evidence", "Download the evidence", () => verify({ withEvidence: true }))),
    evidence && element("p", "muted", "The proof was judged again for the download, and this is that verdict."),
    failure && element("p", "advice", `There is no download: ${failure}.`));
}

// Evidence can be large, so it is asked for only when it is wanted. The verdict
// that comes with it takes the place of the earlier one.
function verify({ withEvidence }) {
  verifyView.ask(async (signal) => {
    if (chosen.checklist.length === 0) {
      byId("checklist").focus();
      throw new Error("Choose the checklist first.");
    }
    const body = buildBody();
    if (withEvidence) body.append("evidence", "true");
    const report = await post("v1/verify", body, signal);
    const nodes = renderReport(report, await definitions, renderEvidence(report));
    if (report.evidence) save(evidenceName(report), decodeBase64(report.evidence));
    return { state: report.verdict, nodes };
  });
}

const fieldAt = (node) => Object.keys(chosen).find((kind) => byId(`${kind}-field`).contains(node));

export const takeDropped = (files, target) => addDropped(files, fieldAt(target));

export function markDropTarget(target) {
  for (const kind of Object.keys(chosen)) byId(`${kind}-field`).classList.toggle("over", kind === fieldAt(target));
}

// demandChallenge opens this view, with a challenge among the requirements.
export function demandChallenge(file) {
  add("challenge", [file]);
  byId("requirements").open = true;
  verifyView.link.click();
}

for (const kind of Object.keys(chosen)) {
  byId(kind).addEventListener("change", ({ target }) => {
    if (kind === "checklist") addDropped([...target.files], kind); // its files may be chosen with it
    else add(kind, [...target.files]);
    target.value = "";
  });
}
byId("camera").addEventListener("change", ({ target }) => {
  add("checklist", [...target.files]);
  target.value = "";
});
verifyView.form.addEventListener("input", countRequirements);
verifyView.form.addEventListener("submit", () => verify({ withEvidence: false }));
byId("clear").addEventListener("click", () => {
  const token = byId("token").value;
  verifyView.form.reset();
  byId("token").value = token;
  for (const kind of Object.keys(chosen)) setChosen(kind, []);
});
countRequirements();
