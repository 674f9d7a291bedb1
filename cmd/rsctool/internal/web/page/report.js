// Draws a report, from its banner down.
import { absentEntries, baseName, carriedAs, renderVerdict, signedText } from "./banner.js";
import { button, day, decodeBase64, element, mark, minute, part, plainText, renderAdvice, renderChips, save, sentence, shortKey } from "./dom.js";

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

const maxRoutesShown = 20;

function renderRoute({ prefix, state, roas }, origin) {
  const covering = roas.map((roa) => `${roa.prefix} for AS${roa.as}, maxLength ${roa.max_length}`).join("; ");
  const row = outcomeRow("bad", `${prefix} from AS${origin}`, state === "invalid" ? "Invalid" : "Not found", covering ? `ROAs that cover it: ${covering}` : "No ROA covers it.");
  row.className = "route";
  return row;
}

export function renderDemands({ demands, challenge }) {
  const rows = demands.flatMap(({ kind, met, failed, description, as, routes = [] }) => {
    const [tone, outcome] = met ? ["good", "Met"] : failed ? ["bad", "Not met"] : ["idle", "Not proven"];
    const detail = kind === "challenge" && `expires ${minute(challenge.expires)}`;
    const unmet = routes.filter(({ state }) => state === "invalid" || state === "not-found").slice(0, maxRoutesShown);
    return [outcomeRow(tone, description[0].toUpperCase() + description.slice(1), outcome, detail), ...unmet.map((route) => renderRoute(route, as))];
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
