// The view that asks whether the signer of a kept proof still holds the resources.
import { renderNotToday } from "./banner.js";
import { day, element, part, renderBanner, renderChips } from "./dom.js";
import { renderDemands, renderFindings } from "./report.js";
import { View, byId, definitions, post } from "./view.js";

export const recheckView = new View("recheck", {
  empty: ["The status appears here", "Drop the evidence that you saved when you accepted the proof, then press Recheck."],
  waiting: ["Rechecking…", "This may wait for repositories to be fetched."],
  problem: "No status",
});

const statuses = {
  holds: ["good", "Holds", "The checklist is still valid today."],
  expiring: ["warn", "Expiring", "The checklist is still valid today, but ends soon."],
  expired: ["warn", "Expired", "The checklist has ended. Its issuer is still valid, and holds the resources."],
  rekeyed: ["warn", "Rekeyed", "The issuer’s key is gone, and a CA in its place holds the resources. Ask for a new proof."],
  "roa-lost": ["bad", "ROA lost", "A ROA that you demanded is gone."],
  revoked: ["bad", "Revoked", "The issuer has revoked the checklist."],
  moved: ["bad", "Moved", "The issuer no longer holds the resources."],
  unusable: ["bad", "Unusable", "The file is damaged, or is no evidence."],
  "never-verified": ["bad", "Never verified", "This is the evidence of an attempt that failed."],
  undetermined: ["warn", "Undetermined", "This is neither a yes nor a no. The findings say what is wanting."],
};

function renderStatus(result, known) {
  const { status, account, resources, not_after: notAfter, findings, demands = [] } = result;
  const facts = [account && `Account ${account}.`, notAfter && `The checklist’s last day is ${day(notAfter)}.`].filter(Boolean).join(" ");
  return [
    renderBanner(...statuses[status], renderNotToday(result)),
    element("div", "card",
      findings.length > 0 && renderFindings("recheck-findings", findings, known),
      demands.length > 0 && Object.assign(renderDemands(result), { id: "recheck-demands" }),
      resources.length > 0 && part("recheck-resources", "Resources", renderChips(resources), element("p", "muted", facts)),
      element("p", "part muted", "A recheck trusts the file as your own record. To accept a customer’s proof, use Verify.")),
  ];
}

let bundles = [];

// Nothing is cut to fit: the server refuses a second bundle in so many words.
export function takeBundles(files) {
  bundles = files;
  byId("bundle-chosen").replaceChildren(...files.map((file) => element("li", "", element("span", "name", file.name))));
  recheckView.forget();
}

byId("bundle").addEventListener("change", ({ target }) => {
  takeBundles([...target.files]);
  target.value = "";
});
recheckView.form.addEventListener("submit", () => recheckView.ask(async (signal) => {
  if (bundles.length === 0) {
    byId("bundle").focus();
    throw new Error("Choose the evidence first.");
  }
  const body = new FormData();
  for (const file of bundles) body.append("evidence", file);
  const result = await post("v1/recheck", body, signal);
  return { state: result.status, nodes: renderStatus(result, await definitions) };
}));
