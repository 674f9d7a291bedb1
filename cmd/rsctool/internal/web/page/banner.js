// The banner of a report: the verdict, for which resources, and why it has its colour.
import { element, renderBanner, renderChips } from "./dom.js";

export const baseName = (path) => path.split(/[/\\]/).at(-1);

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

export const carriedAs = ({ path, sha256 }, { carried = [] }) => carried.find((file) => file.path === path && file.sha256 === sha256);

// signedText returns what a signed file says, or null if there is nothing to show.
export function signedText(file, report) {
  const text = carriedAs(file, report)?.text ?? file.text;
  return text?.trim() ? text : null;
}

function verifiedBanner(report) {
  const { asked, resources } = provenResources(report);
  const { challenge, caveats = [] } = report;
  const unread = report.files.filter((file) => !signedText(file, report)).map((file) => baseName(file.path));
  const amber = caveats.length > 0;
  return [
    amber ? "warn" : "good",
    amber ? `Verified, but ${caveats.join(", and ")}` : `Verified for ${nameSome(resources)}`,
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

// A server may have been told to judge at another time, or from its cache alone.
export const renderNotToday = ({ not_today: text }) => text && element("p", "not-today", element("strong", "", text));

export function renderVerdict(report) {
  const banner = { verified: verifiedBanner, rejected: rejectedBanner, undetermined: undeterminedBanner }[report.verdict];
  const absent = report.checklist?.valid ? absentEntries(report).map((entry) => entry.name ?? "a file without a name") : [];
  const node = renderBanner(...banner(report),
    absent.length > 0 && `Signed, but not here: ${nameSome(absent)}. If you have it, add it now.`,
    report.verdict === "verified" && element("p", "muted", "This shows control of the resources. It does not show who the signer is."),
    renderNotToday(report));
  node.id = "verdict";
  return node;
}
