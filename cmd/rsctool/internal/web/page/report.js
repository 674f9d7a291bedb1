// Draws a report. Much of it is a stranger's text, so it enters the page only as
// text nodes, and a URI is never a link.

// printable spells out what would be acted on rather than shown, such as a
// direction override that makes one file's name look like another's.
export function printable(text) {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);
}

export function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter(Boolean).map((child) => (typeof child === "string" ? printable(child) : child)));
  return node;
}

// A tone is good, bad, warn or idle. Its mark is decoration: words say the same.
function mark(tone) {
  const node = element("span", `mark ${tone}`);
  node.ariaHidden = "true";
  return node;
}

export const day = (time) => time.slice(0, 10);
export const minute = (time) => `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;
const shortKey = (key) => key.slice(0, 8).toUpperCase();
const sentence = (text) => (/[.?!]$/.test(text) ? text : `${text}.`);

export function part(id, title, ...children) {
  const node = element("section", "part", element("h3", "", title), ...children);
  node.id = id;
  return node;
}

// plainText keeps the line ends and tabs that element would spell out.
export function plainText(text) {
  const node = element("pre", "text");
  node.textContent = text.replace(/[^\n\t]+/g, printable);
  return node;
}

export function button(className, label, onClick) {
  const node = element("button", className, label);
  node.type = "button";
  node.addEventListener("click", onClick);
  return node;
}

export const decodeBase64 = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));

// safeName makes a text fit for a file's name. It may leave nothing.
export const safeName = (text) => [...text.replace(/[^\p{L}\p{N}_.-]+/gu, "-")].slice(0, 60).join("").replace(/^[.-]+|[.-]+$/g, "");

// save offers bytes as a download. Their type keeps a browser from ever showing
// a stranger's file as a page of ours.
export function save(name, content) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// Each line of a banner is a text or a node.
export function renderBanner(tone, title, ...lines) {
  const nodes = lines.map((line) => (line && typeof line === "string" ? element("p", "", line) : line));
  return element("div", `verdict ${tone}`, tone !== "idle" && mark(tone), element("div", "", element("h2", "", title), ...nodes));
}

const renderAdvice = (advice) => element("p", "advice", element("strong", "", "What to do: "), advice);

export function renderNotice(kind, title, message, advice) {
  return element("div", `notice ${kind}`, element("h2", "", title), element("p", "", sentence(message)), advice && renderAdvice(advice));
}

const baseName = (path) => path.split(/[/\\]/).at(-1);

// absentEntries returns the checklist's entries for which nothing came, by name or by content.
export function absentEntries({ checklist, files, demands }) {
  const given = new Set(files.flatMap((file) => [`name ${baseName(file.path)}`, `hash ${file.sha256}`]));
  for (const hash of demands.flatMap((demand) => demand.entries ?? [])) given.add(`hash ${hash}`);
  return (checklist?.entries ?? []).filter((entry) => !given.has(`hash ${entry.sha256}`) && !(entry.name && given.has(`name ${entry.name}`)));
}

// provenResources returns those that the provider demanded, or else the checklist's. A
// challenge that the customer merely signed is no demand, and so is not among these.
export function provenResources({ demands, checklist }) {
  const asked = demands.filter(({ kind }) => kind === "challenge" || kind === "require-resources").flatMap((demand) => demand.resources);
  return asked.length > 0 ? { asked: true, resources: [...new Set(asked)] } : { asked: false, resources: checklist?.resources ?? [] };
}

const maxNamed = 3;

export function nameSome(names) {
  const more = names.length - maxNamed;
  return names.slice(0, maxNamed).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

const carriedAs = ({ path, sha256 }, { carried = [] }) => carried.find((file) => file.path === path && file.sha256 === sha256);

// signedText returns what a signed file says, or null if there is nothing to show.
function signedText(file, report) {
  const text = carriedAs(file, report)?.text ?? file.text;
  return text?.trim() ? text : null;
}

function verifiedBanner(report) {
  const { asked, resources } = provenResources(report);
  const { challenge, caveats = [] } = report;
  const unread = report.files.filter((file) => !signedText(file, report)).map((file) => baseName(file.path));
  const amber = caveats.length > 0;
  const clauses = caveats.map((caveat) => caveat.replace(/^the checklist alone: /, ""));
  return [
    amber ? "warn" : "good",
    amber ? `Verified, but ${clauses.join(", and ")}` : `Verified for ${nameSome(resources)}`,
    amber && element("p", "scope", `The proof holds for ${nameSome(resources)}.`),
    resources.length > maxNamed && renderChips(resources),
    challenge && `It answers the challenge of ${challenge.provider} to the account ${challenge.account}.`,
    asked ? "These are the resources that you asked for." : element("p", "", element("strong", "", "No resources were asked for. "),
      "The signer chose these, so check that they are the ones that the customer wants to use."),
    unread.length > 0 && element("p", "", element("strong", "", "Open and read: "), `${nameSome(unread)}. What it says cannot be shown here.`),
  ];
}

// The commoner errors, in words for someone who knows no RPKI.
const reasons = {
  "not-a-checklist": "no signed checklist was found in this",
  "ee-revoked": "the proof has been withdrawn",
  "ee-expired": "the proof has expired",
  "ee-not-yet-valid": "the proof is not valid yet",
  "issuer-not-found": "the signer is not known as the holder of these resources",
  "file-altered": "a file is not the one that was signed",
  "file-not-listed": "a file is not signed",
  "file-name-mismatch": "a file was signed under another name",
  "file-entry-unnamed": "a file was signed without a name, and came with one",
  "file-entry-named": "a file was signed with a name, and was checked without it",
  "entries-required": "a signed file is missing",
  "resources-required": "the proof does not cover the resources that you asked for",
  "roa-required": "a ROA that you asked for is missing",
  "too-old": "the proof was not signed within the time that you set",
  "challenge-not-listed": "the proof does not answer your challenge",
  "challenge-resources": "the proof does not cover the resources that the challenge names",
  "challenge-expired": "your challenge has expired",
};

function rejectedBanner({ checklist, files, findings, only_unsigned: onlyUnsigned }) {
  if (onlyUnsigned) {
    const unsigned = files.filter((file) => !file.matched).map((file) => baseName(file.path));
    return ["bad", "Rejected: a document that came with the proof is not signed", `The proof itself is good, and is for ${nameSome(checklist.resources)}. Not signed: ${nameSome(unsigned)}.`];
  }
  const [first] = findings;
  const otherwise = checklist?.valid ? "the proof does not pass every check" : "the signed checklist is not valid, and proves nothing";
  return ["bad", `Rejected: ${reasons[first?.code] ?? otherwise}`,
    checklist?.valid && `The signature is good, and is for ${nameSome(checklist.resources)}. Do not accept the proof as it stands.`,
    first?.code === "not-a-checklist" && "If more came with it, such as another page of the sheet, add that now."];
}

const undeterminedBanner = () => ["warn", "Undetermined: the registries’ data is unreachable, stale or incomplete", "This is neither a yes nor a no. Try again later."];

function renderVerdict(report) {
  const banner = { verified: verifiedBanner, rejected: rejectedBanner, undetermined: undeterminedBanner }[report.verdict];
  const absent = report.checklist?.valid ? absentEntries(report).map((entry) => entry.name ?? "a file without a name") : [];
  // A server may have been told to judge at another time.
  const notNow = Math.abs(new Date(report.validated_at) - Date.now()) > 60 * 60 * 1000;
  const node = renderBanner(...banner(report),
    absent.length > 0 && `Signed, but not here: ${nameSome(absent)}. If you have it, add it now.`,
    report.verdict === "verified" && element("p", "muted", "This shows control of the resources. It does not show who the signer is."),
    notNow && element("p", "muted", `Judged as of ${minute(report.validated_at)}, and not as of now.`));
  node.id = "verdict";
  return node;
}

// setOff wraps whatever the pattern's one group matches, and leaves the rest as text.
function setOff(text, pattern, tag, className) {
  return text.split(pattern).map((piece, i) => (i % 2 ? element(tag, className, piece) : piece));
}

export function renderFindings(id, findings, definitions) {
  const advices = findings.map((f) => definitions.get(f.code)?.advice);
  const items = findings.map((f, i) => {
    const tone = f.severity === "error" ? "bad" : "warn";
    const advice = advices[i] !== advices[i + 1] && advices[i]; // once for a run of findings
    const message = setOff(sentence(f.message), /\b([0-9a-f]{32,64})\b/i, "code", "hex");
    return element("li", "", mark(tone), element("div", "",
      element("p", "", element("strong", tone, f.severity === "error" ? "Error: " : "Warning: "), ...message),
      advice && renderAdvice(advice),
      element("p", "detail", [f.code, f.rfc, f.uri].filter(Boolean).join(" · "))));
  });
  return part(id, "Findings", element("ul", "rows", ...items));
}

export function renderChips(resources) {
  const list = element("ul", "chips");
  for (const resource of resources) list.append(element("li", "", resource));
  return list;
}

function renderResources(checklist) {
  const signed = checklist.signing_time ? `Signed ${minute(checklist.signing_time)}. ` : "";
  const dates = `${signed}Dated ${day(checklist.not_before)} to ${day(checklist.not_after)}.`;
  return part("resources", checklist.valid ? "Resources on the checklist" : "Resources claimed, not proven", renderChips(checklist.resources),
    element("p", "muted", ...setOff(dates, /(\d{4}-\d\d-\d\d)/, "span", "whole")));
}

function renderSignedFile(file, report) {
  const [shown, carried] = [signedText(file, report), carriedAs(file, report)];
  const download = carried && button("small", "Download", () => save(carried.name, decodeBase64(carried.content)));
  return element("li", "", element("div", "",
    element("p", "line", element("span", "name", carried?.name ?? file.path), download),
    shown ? plainText(shown) : element("p", "advice", element("strong", "", "Open this file and read it. "),
      "It is signed, but is not text or is too long to show here, so you have to see for yourself what it says.")));
}

// The server sends signed content only with a verified verdict.
function renderSigned(report) {
  const { files, carried = [] } = report;
  return part("signed", "What was signed",
    carried.length > 0 && element("p", "advice", element("strong", "", "The print on the sheet was not checked. "), "Rely only on what is shown here."),
    element("ul", "rows", ...files.map((file) => renderSignedFile(file, report))),
    element("p", "muted", "A signed file counts only for the resources that the proof holds for, whatever others it names."));
}

function outcomeRow(tone, name, outcome, detail) {
  return element("li", "", mark(tone), element("div", "",
    element("p", "line", element("span", "name", name), element("span", `outcome ${tone}`, outcome)),
    detail && element("p", "detail", detail)));
}

const maxAbsentShown = 20;

function renderFiles(report) {
  const { files, checklist, unchecked = [], findings } = report;
  const entries = checklist?.entries ?? [];
  const rows = files.map((file) => {
    const aware = file.mode === "filename-aware";
    const row = (tone, outcome) => outcomeRow(tone, file.path, outcome, `${aware ? "" : "unnamed · "}${file.sha256}`);
    if (file.verified) return row("good", "Matches");
    if (file.matched) return row("idle", "Listed, not proven");
    if (!checklist) return row("idle", "Not checked");
    if (!aware || !entries.some((entry) => entry.name === baseName(file.path))) return row("bad", "No match");
    return row("bad", findings.some((f) => f.code === "original-needed") ? "Not the original" : "Altered");
  });
  for (const { path, reason, unsigned } of unchecked) {
    rows.push(unsigned ? outcomeRow("warn", path, "Not signed", reason) : outcomeRow("idle", path, "Not checked", reason));
  }
  const absent = absentEntries(report);
  for (const entry of absent.slice(0, maxAbsentShown)) {
    rows.push(outcomeRow("idle", entry.name ?? "(unnamed)", "Listed, not among the files", entry.sha256));
  }
  if (rows.length === 0) return null;
  const more = absent.length - maxAbsentShown;
  return part("file-results", "Files", element("ul", "rows", ...rows), more > 0 && element("p", "muted", `The checklist lists ${more} more.`));
}

function renderDemands({ demands, challenge }) {
  const rows = demands.map(({ kind, met, failed, description }) => {
    const [tone, outcome] = met ? ["good", "Met"] : failed ? ["bad", "Not met"] : ["idle", "Not proven"];
    const detail = kind === "challenge" && `expires ${minute(challenge.expires)}`;
    return outcomeRow(tone, description[0].toUpperCase() + description.slice(1), outcome, detail);
  });
  return part("demands", "What it must prove", element("ul", "rows", ...rows));
}

function chainLink(tone, role, name, outcome, ...details) {
  return element("li", tone, mark(tone), element("div", "",
    element("p", "line", element("span", "name", role, element("code", "", name)), element("span", `outcome ${tone}`, outcome)),
    ...details));
}

// describeData says which copy of a CA's publication point was used, and how it came.
function describeData({ standing, transport, fetched_at: time }) {
  if (transport === "mirror") return "Read from the server’s mirror.";
  if (!time) return standing === "none" && "No valid data from this CA was used.";
  const how = `${minute(time)}${{ rrdp: " by RRDP", rsync: " by rsync, which is not authenticated" }[transport] ?? ""}.`;
  if (standing === "fallback") return `An older copy, fetched ${how} A newer one may exist, and could not be had or was refused.`;
  return standing === "recent" ? `A recent copy, fetched ${how}` : `Fetched ${how}`;
}

function renderChain({ chain, checklist, anchor, verdict }) {
  const links = chain.map((link, i) => {
    const failed = verdict === "undetermined" ? ["warn", "No current data"] : ["bad", "Failed"];
    const [tone, outcome] = link.failed ? failed : link.standing === "fallback" ? ["warn", "Valid on older data"] : ["good", "Valid"];
    const data = describeData(link);
    return chainLink(tone, i === 0 ? "Trust anchor " : "CA ", i === 0 ? anchor : shortKey(link.ski), outcome,
      element("p", "detail", link.uri),
      data && element("p", "muted", data));
  });
  const broken = chain.some((link) => link.failed);
  const issuerMissing = chain.length > 0 && chain.at(-1).ski !== checklist.aki;
  // An outage is no accusation.
  const fault = (outcome) => (verdict === "undetermined" ? ["warn", "Not confirmed"] : ["bad", outcome]);
  if (issuerMissing) {
    const [tone, outcome] = broken ? ["idle", "Not reached"] : fault("Not found");
    links.push(chainLink(tone, "Issuer ", shortKey(checklist.aki), outcome));
  }
  const [tone, outcome] = checklist.valid ? ["good", "Valid"] : broken || issuerMissing ? ["idle", "Not reached"] : fault("Failed");
  links.push(chainLink(tone, "Signer ", shortKey(checklist.ski), outcome, element("p", "detail", `one-time certificate, serial ${checklist.serial}`)));
  const node = element("details", "part", element("summary", "", "The chain of certificates"), element("ol", "rows chain", ...links),
    chain.length === 0 && element("p", "muted", "The checklist is invalid in itself, so its issuer was not looked for."));
  node.id = "chain";
  return node;
}

// offers are the ways forward, which stand right under the verdict.
export function renderReport(report, definitions, offers, evidence) {
  const { verdict, checklist, demands, files, findings } = report;
  return [
    renderVerdict(report),
    ...offers,
    element("div", "card",
      findings.length > 0 && renderFindings("findings", findings, definitions),
      verdict === "verified" && files.length > 0 && renderSigned(report),
      demands.length > 0 && renderDemands(report),
      renderFiles(report),
      checklist && renderResources(checklist),
      evidence,
      checklist && renderChain(report),
      element("p", "part muted", `Judged at ${minute(report.validated_at)}.`)),
  ];
}
