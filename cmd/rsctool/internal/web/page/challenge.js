// The view that makes a challenge for a customer to sign.
import { button, element, minute, part, plainText, renderBanner, safeName, save } from "./dom.js";
import { demandChallenge } from "./verify.js";
import { View, byId, post } from "./view.js";

export const challengeView = new View("challenge", {
  empty: ["The challenge appears here", "It ties the customer’s proof to you, to one account and to one occasion."],
  waiting: ["Making the challenge…", "This takes a moment."],
  problem: "No challenge",
});

function renderChallenge({ text, account, expires }) {
  const name = `challenge-${safeName(account)}.txt`;
  const shown = plainText(text);
  const copied = element("p", "muted");
  copied.role = "status";
  // A browser has no clipboard for a page that came by plain HTTP from another machine.
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text);
      copied.textContent = "Copied.";
    } catch {
      getSelection().selectAllChildren(shown);
      copied.textContent = "The browser would not copy it. It is selected, so copy it by hand.";
    }
  };
  return [
    renderBanner("idle", "Challenge made", `The customer must sign it by ${minute(expires)}. Download your own copy now: the server keeps none, and you need it to verify the answer.`),
    element("div", "card", part("challenge-text", "Send this to the customer", shown,
      element("div", "actions",
        button("save-challenge", "Download", () => save(name, text)),
        button("copy-challenge", "Copy", copy),
        button("use-challenge", "Verify an answer to it", () => demandChallenge(new File([text], name)))),
      copied)),
  ];
}

challengeView.form.addEventListener("submit", () => challengeView.ask(async (signal) => {
  const body = new FormData();
  for (const id of ["provider", "account", "resources", "valid-for"]) {
    const { value } = byId(`new-${id}`);
    if (value.trim()) body.append(id, value);
  }
  return { state: "made", nodes: renderChallenge(await post("v1/challenge", body, signal)) };
}));
