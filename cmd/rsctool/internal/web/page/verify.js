// The view that verifies. It keeps the files and the demands of one proof, and posts
// them. The server sorts the files, and report.js draws its answer.
import { absentEntries, nameSome, provenResources } from "./banner.js";
import { button, decodeBase64, element, minute, part, printable, renderBanner, safeName, save } from "./dom.js";
import { renderReport } from "./report.js";
import { View, byId, definitions, post } from "./view.js";

export const verifyView = new View("verify", {
  empty: ["The verdict appears here", "Say what the proof must show, and drop all that the customer sent anywhere on this page. If you change anything afterwards, press Verify."],
  waiting: ["Verifying…", "The first proof from a holder can take a while, since the registries’ data has to be fetched."],
  problem: "No verdict",
});

// The state

// What a proof can lack. A pile that has only challenges lacks the whole proof, and one
// whose signed challenge was not demanded lacks the provider's own copy.
const Lack = Object.freeze({ proof: "proof", checklist: "checklist", file: "file", ownCopy: "own copy", nothing: "nothing" });
const hasChecklist = (lack) => [Lack.file, Lack.ownCopy, Lack.nothing].includes(lack);

// Each item is {file, unnamed}. lack is null until the server has seen these very items.
const pile = { items: [], lack: null, hasUnnamedEntries: false, followsChecklist: false };
// Each arrival is the items of one drop, which are not yet known to belong to the pile.
let arrivals = [];
let challenge = null;
// spent has the demands that were made of this proof, and not edited since. The others
// were entered for whatever is verified next.
let spent = new Set();
let pasted = 0;

// The demands

const textFields = ["require-resources", "require-roa", "max-age"];
const demandNames = {
  challenge: "the challenge",
  "require-resources": "the prefix",
  "require-roa": "the demand for a ROA",
  "max-age": "the age limit",
  "require-all": "the demand for every file",
};

// readDemands returns those that are set, by the names of the server's fields.
function readDemands() {
  const texts = textFields.map((id) => [id, byId(id).value.trim()]);
  return Object.fromEntries([["challenge", challenge], ...texts, ["require-all", byId("require-all").checked]].filter(([, value]) => value));
}

function writeDemands(demands) {
  challenge = demands.challenge ?? null;
  for (const id of textFields) byId(id).value = demands[id] ?? "";
  byId("require-all").checked = "require-all" in demands;
}

const unspentDemands = () => Object.fromEntries(Object.entries(readDemands()).filter(([id]) => !spent.has(id)));

function setChallenge(file) {
  challenge = file;
  spent.delete("challenge");
}

// The form

function renderChosen(file, inputId, remove, ...controls) {
  const cross = button("remove", "×", () => {
    remove();
    edited();
    byId(inputId).focus();
  });
  cross.ariaLabel = `Remove ${printable(file.name)}`;
  return element("li", "", element("span", "name", file.name), ...controls, cross);
}

function renderUnnamedBox(item) {
  const box = element("input");
  box.type = "checkbox";
  box.checked = item.unnamed;
  box.ariaLabel = `Unnamed: match ${printable(item.file.name)} against the entries without a name`;
  box.addEventListener("change", () => (item.unnamed = box.checked));
  const label = element("label", "check muted", box, "unnamed");
  label.title = "Match it against the entries without a name";
  return label;
}

function removeItem(item) {
  const others = (items) => items.filter((other) => other !== item);
  arrivals = arrivals.map(others).filter((items) => items.length > 0);
  setItems(others(pile.items));
}

function countFoldedDemands() {
  const count = ["require-roa", "max-age", "require-all"].filter((id) => id in readDemands()).length;
  byId("requirements-count").textContent = count ? `(${count} set)` : "";
}

function renderForm() {
  const row = (item) => renderChosen(item.file, "upload", () => removeItem(item), (pile.hasUnnamedEntries || item.unnamed) && renderUnnamedBox(item));
  byId("upload-chosen").replaceChildren(...[...pile.items, ...arrivals.flat()].map(row));
  byId("challenge-chosen").replaceChildren(...(challenge ? [renderChosen(challenge, "challenge", () => setChallenge(null))] : []));
  byId("camera-title").textContent = pile.lack === Lack.checklist && pile.items.some(isPhoto) ? "Photograph the next page" : "Photograph a sheet";
  countFoldedDemands();
}

const clearNote = () => byId("arrival").replaceChildren();

// edited takes away all that was said about the form as it was before.
function edited() {
  verifyView.forget();
  clearNote();
  renderForm();
}

function setItems(items) {
  Object.assign(pile, { items, lack: null, hasUnnamedEntries: false, followsChecklist: false });
}

// Asking the server

// fields are demands and switches, by the server's names for them.
function postProof(items, fields, signal) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    // Each AS is a field of its own.
    for (const each of name === "require-roa" ? value.split(/(?<=\d)[\s,;]+(?=\w)/) : [value]) body.append(name, each);
  }
  for (const { file, unnamed } of items) body.append("upload", file, unnamed ? "" : file.name);
  return post("v1/verify", body, signal);
}

function lackOf(items, report) {
  if (!report.checklist) return report.uploaded_challenges?.length === items.length ? Lack.proof : Lack.checklist;
  if (absentEntries(report).length > 0) return Lack.file;
  return report.findings.some(({ code }) => code === "challenge-not-demanded") ? Lack.ownCopy : Lack.nothing;
}

// findLack asks what some items lack, and shows no verdict. It returns null if they are refused.
async function findLack(items, challengeFile, signal) {
  try {
    return lackOf(items, await postProof(items, challengeFile ? { challenge: challengeFile } : {}, signal));
  } catch (error) {
    if (error.isAboutInput) return null;
    throw error;
  }
}

// Where one proof ends and the next begins

const isPhoto = ({ file }) => file.type.startsWith("image/");

// belongsToPile has the rule. While a proof is incomplete, its next photo or a part that it
// lacks is added. Anything else, such as a whole proof or a second checklist, starts a new one.
async function belongsToPile(items, signal) {
  if (pile.items.length === 0 || pile.lack === Lack.nothing) return false;
  if (pile.lack === Lack.proof) return true;
  // The pile is asked about last, since it may be one that the server cannot answer.
  const pileLack = async () => pile.lack ?? (await findLack(pile.items, challenge, signal));
  // A sheet's first page may have no codes, and its second may be a whole proof.
  if (items.every(isPhoto) && pile.items.some(isPhoto) && (await pileLack()) === Lack.checklist) return true;
  const ownLack = await findLack(items, unspentDemands().challenge, signal);
  if (ownLack === Lack.nothing || ownLack === Lack.ownCopy) return false;
  const lack = await pileLack();
  return lack !== null && lack !== Lack.nothing && !(hasChecklist(lack) && hasChecklist(ownLack));
}

const namesOf = (items) => nameSome(items.map(({ file }) => file.name));
const listDemands = (ids) => new Intl.ListFormat("en-GB").format(ids.map((id) => demandNames[id]));
const snapshot = () => ({ items: pile.items, demands: readDemands(), spent });

// note says what became of a drop. Each choice is a button that undoes some of that.
function note(title, text, ...choices) {
  byId("arrival").replaceChildren(element("p", "", element("strong", "", `${title} `), text), ...choices.filter(Boolean));
}

// instead makes a button that goes back to the proof as it was before a drop, to place that otherwise.
function instead(className, label, before, place) {
  return button(`small ${className}`, label, () => {
    setItems(before.items);
    writeDemands(before.demands);
    spent = before.spent;
    place();
    verify();
  });
}

function addToPile(items) {
  const before = snapshot();
  setItems([...before.items, ...items]);
  const demanded = listDemands(Object.keys(before.demands));
  note("Added to the same proof.", `${namesOf(items)} joined ${namesOf(before.items)}.${demanded && ` Kept ${demanded}.`}`,
    instead("start-anew", "Start a new proof with it instead", before, () => startAnew(items)));
}

function replaceFiles(items) {
  setItems(items);
  note("New files, same demands.", `Kept ${listDemands(Object.keys(readDemands()))}.`);
}

function startAnew(items) {
  const before = snapshot();
  const kept = Object.keys(unspentDemands());
  const cleared = Object.keys(before.demands).filter((id) => spent.has(id));
  writeDemands(unspentDemands());
  spent = new Set();
  const followsChecklist = hasChecklist(pile.lack);
  setItems(items);
  pile.followsChecklist = followsChecklist;
  if (before.items.length + cleared.length === 0) return clearNote();
  const gone = [namesOf(before.items), listDemands(cleared)].filter(Boolean).join(", with ");
  note("New proof.", `Cleared ${gone}.${kept.length > 0 ? ` Kept ${listDemands(kept)}, which you entered since.` : ""}`,
    before.items.length > 0 && instead("add-instead", "Add it to the last proof instead", before, () => addToPile(items)),
    cleared.length > 0 && instead("keep-demands", "Demand the same again", before, () => replaceFiles(items)));
}

// An arrival stays in line until it is placed, so that none is lost when a request is cut short.
async function placeArrivals(signal) {
  while (arrivals.length > 0) {
    const belongs = await belongsToPile(arrivals[0], signal);
    signal.throwIfAborted();
    (belongs ? addToPile : startAnew)(arrivals.shift());
    renderForm();
  }
}

// The ways forward from a verdict

const renderOffer = (id, ...children) => Object.assign(element("div", "card offer", ...children), { id });

// The server names an upload by its hash if it was sent without a name.
async function isOffered({ file, unnamed }, { path, text }) {
  if (!unnamed) return file.name === path;
  return file.size < 2 * new Blob([text]).size && (await file.text()).replaceAll("\r", "") === text;
}

async function offerChallenge(offered, i) {
  const { path, text, provider, account, resources, expires } = offered;
  const items = pile.items;
  const taken = await Promise.all(items.map((item) => isOffered(item, offered)));
  const take = () => {
    setItems(items.filter((_, j) => !taken[j]));
    setChallenge(new File([text], items[taken.indexOf(true)]?.file.name ?? path));
    edited();
    if (pile.items.length > 0) verify();
    else byId("upload").focus();
  };
  return renderOffer(`challenge-offer-${i}`,
    element("p", "", element("span", "name", path), ` is a challenge of ${provider} to the account ${account}, for ${nameSome(resources)}, until ${minute(expires)}.`),
    element("p", "", element("strong", "", "Use it only if it is your own copy, "), "from your own records. A customer can write a challenge that says anything."),
    button("take-challenge", "It is our own copy: demand it", take));
}

function offerChallenges({ uploaded_challenges: uploaded = [], challenge: demanded }) {
  const isDemanded = (offered) => ["provider", "account", "expires"].every((key) => offered[key] === demanded?.[key]);
  return Promise.all(uploaded.filter((offered) => !isDemanded(offered)).map(offerChallenge));
}

// A member of an archive has no box "unnamed" of its own.
function hasUnnamedMember({ files, checklist, findings }) {
  const isUnnamed = (file) => checklist.entries.some((entry) => !entry.name && entry.sha256 === file.sha256);
  return findings.some(({ code }) => code === "file-entry-unnamed") && files.some((file) => !file.matched && file.path.includes("/") && isUnnamed(file));
}

function offerRetries(report, switches) {
  const retry = (name, text, label) => renderOffer(`${name}-offer`, element("p", "", text), button(name, label, () => verify({ ...switches, [name]: true })));
  return [
    report.only_unsigned && retry("allow-unsigned", "You can set the unsigned document aside, for this proof only. Then rely on nothing that it says.", "Try without it"),
    hasUnnamedMember(report) && retry("filename-unaware", "The file is inside a zip or a mail. You can check the files by their content alone, for this proof only.", "Try without the names"),
  ].filter(Boolean);
}

// The server names the evidence of a verified proof. A failed attempt never takes that name.
function evidenceName(report) {
  if (report.register_name) return report.register_name;
  const [resource = ""] = provenResources(report).resources;
  const otherwise = safeName(`evidence ${resource} ${report.validated_at.slice(0, 19).replaceAll(":", "")}`);
  return `${safeName(report.challenge?.account ?? "") || otherwise}-${report.verdict}.zip`;
}

// Evidence can be large, so it is asked for only when it is wanted. The verdict
// that comes with it takes the place of the earlier one.
function renderEvidence({ evidence, evidence_error: failure }, switches) {
  return part("evidence", "Evidence",
    element("p", "", "Keep what this verdict rests on, to recheck it later. It has the files’ names and hashes, and not their content."),
    element("div", "actions", button("save-evidence", "Download the evidence", () => verify(switches, { evidence: true }))),
    evidence && element("p", "muted", "The proof was judged again for the download, and this is that verdict."),
    failure && element("p", "advice", `There is no download: ${failure}.`));
}

// Verifying

// switches, such as allow-unsigned, hold for this one verdict and for its evidence.
function verify(switches = {}, extras = {}) {
  renderForm();
  verifyView.ask(async (signal) => {
    await placeArrivals(signal);
    signal.throwIfAborted();
    if (pile.items.length === 0) {
      byId("upload").focus();
      throw new Error("Drop or choose what the customer sent first.");
    }
    const demands = readDemands();
    const spentBefore = spent;
    spent = new Set(Object.keys(demands));
    const report = await postProof(pile.items, { ...demands, ...switches, ...extras }, signal);
    const [known, challenges] = await Promise.all([definitions, offerChallenges(report)]);
    signal.throwIfAborted();

    pile.lack = lackOf(pile.items, report);
    pile.hasUnnamedEntries = report.checklist?.entries.some((entry) => !entry.name) ?? false;
    renderForm();
    // Two checklists cannot be one proof.
    if (pile.followsChecklist && report.checklist) byId("arrival").querySelector(".add-instead")?.remove();
    if (pile.lack === Lack.proof) {
      spent = spentBefore; // there was no proof to make them of
      return { state: "challenge", nodes: [renderBanner("idle", "No verdict yet: this is a challenge, and not a proof", "Add what the customer sent."), ...challenges] };
    }
    if (report.evidence) save(evidenceName(report), decodeBase64(report.evidence));
    return { state: report.verdict, nodes: renderReport(report, known, [...challenges, ...offerRetries(report, switches)], renderEvidence(report, switches)) };
  });
}

const itemsOf = (files) => files.map((file) => ({ file, unnamed: false }));

export function takeFiles(files) {
  if (files.length === 0) return;
  arrivals.push(itemsOf(files));
  clearNote();
  verify();
}

export function takeText(text) {
  if (text.trim()) takeFiles([new File([text], `pasted-${++pasted}.txt`)]);
}

function clear(demands = {}) {
  arrivals = [];
  spent = new Set();
  setItems([]);
  writeDemands(demands);
  edited();
}

// demandChallenge opens this view for a new proof, which must answer a challenge.
export function demandChallenge(file) {
  clear({ challenge: file });
  verifyView.link.click();
}

// onChange empties an input once it is read, so that the same can be given again.
function onChange(id, take) {
  byId(id).addEventListener("change", ({ target }) => {
    const value = target.files ? [...target.files] : target.value;
    target.value = "";
    take(value);
  });
}

onChange("upload", takeFiles);
onChange("camera", takeFiles);
onChange("paste", takeText);
onChange("challenge", ([file]) => {
  if (file) setChallenge(file);
  edited();
});
verifyView.form.addEventListener("input", ({ target }) => {
  spent.delete(target.id);
  clearNote();
  countFoldedDemands();
});
verifyView.form.addEventListener("submit", () => verify());
byId("clear").addEventListener("click", () => clear());
renderForm();
