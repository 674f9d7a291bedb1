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

// save offers bytes as a download. Their type keeps a browser from ever showing
// a stranger's file as a page of ours.
export function save(name, content) {
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export function renderBanner(tone, title, meaning) {
  return element("div", `verdict ${tone}`, tone !== "idle" && mark(tone), element("div", "", element("h2", "", title), element("p", "", meaning)));
}

export function renderNotice(kind, title, message) {
  return element("div", `notice ${kind}`, element("h2", "", title), element("p", "", sentence(message)));
}

function whyRejected({ checklist, files }) {
  if (!checklist) return "No checklist could be read from what was given.";
  if (files.some((file) => !file.matched)) return "Not every file matches the checklist.";
  return checklist.valid ? "The checklist is valid, but does not meet the requirements." : "The checklist cannot be accepted, and proves nothing.";
}

function renderVerdict(report) {
  const control = "This shows control of the resources. It does not show who the signer is.";
  const alone = report.findings.some((f) => f.code === "no-files");
  const [tone, title, meaning] = {
    verified: alone
      ? ["warn", "Verified, but no file was checked", `Only the checklist was judged, and no letter that came with it. ${control}`]
      : ["good", "Verified", control],
    rejected: ["bad", "Rejected", whyRejected(report)],
    undetermined: ["warn", "Undetermined", "RPKI data that the answer needs is unreachable, stale or incomplete. This is neither a yes nor a no: try again later."],
  }[report.verdict];
  const node = renderBanner(tone, title, meaning);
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
      advice && element("p", "advice", element("strong", "", "What to do: "), advice),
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
  return part("resources", checklist.valid ? "Resources" : "Resources claimed, not proven", renderChips(checklist.resources),
    element("p", "muted", ...setOff(dates, /(\d{4}-\d\d-\d\d)/, "span", "whole")));
}

// The server sends these only with a verified verdict.
function renderCarried(files) {
  const items = files.map(({ name, text, content }) => element("li", "", element("div", "",
    element("p", "line", element("span", "name", name), button("small", "Download", () => save(name, decodeBase64(content)))),
    text ? plainText(text) : element("p", "muted", content ? "This is not text. Download it to open it." : "This file is empty."))));
  return part("carried", "Signed, and carried in the codes",
    element("p", "advice", element("strong", "", "The print on the sheet was not checked. "),
      "Rely only on what is shown here. It was signed for the resources above, whatever others it names."),
    element("ul", "rows", ...items));
}

function outcomeRow(tone, name, outcome, detail) {
  return element("li", "", mark(tone), element("div", "",
    element("p", "line", element("span", "name", name), element("span", `outcome ${tone}`, outcome)),
    detail && element("p", "detail", detail)));
}

const maxAbsentShown = 20;

const baseName = (path) => path.split(/[/\\]/).at(-1);

function renderFiles({ files, checklist, unchecked = [], demands, findings }) {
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
  for (const { path, reason } of unchecked) rows.push(outcomeRow("idle", path, "Not checked", reason));
  const given = new Set(files.flatMap((file) => [`name ${baseName(file.path)}`, `hash ${file.sha256}`]));
  for (const hash of demands.flatMap((demand) => demand.entries ?? [])) given.add(`hash ${hash}`);
  const absent = entries.filter((entry) => !given.has(`hash ${entry.sha256}`) && !(entry.name && given.has(`name ${entry.name}`)));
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
  return part("demands", "Requirements", element("ul", "rows", ...rows));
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
  return part("chain", "Chain", element("ol", "rows chain", ...links),
    chain.length === 0 && element("p", "muted", "The checklist is invalid in itself, so its issuer was not looked for."));
}

export function renderReport(report, definitions, evidence) {
  const { checklist, demands, findings, carried } = report;
  return [
    renderVerdict(report),
    element("div", "card",
      findings.length > 0 && renderFindings("findings", findings, definitions),
      checklist && renderResources(checklist),
      carried && renderCarried(carried),
      demands.length > 0 && renderDemands(report),
      renderFiles(report),
      checklist && renderChain(report),
      evidence,
      element("p", "part muted", `Judged at ${minute(report.validated_at)}.`)),
  ];
}
