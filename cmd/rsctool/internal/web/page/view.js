// What the views share: a form that is posted, and a place for the answer.
import { renderNotice } from "./dom.js";

export const byId = (id) => document.getElementById(id);

// Without either of these, the page still works.
const getJSON = (path, otherwise) => fetch(path).then((r) => (r.ok ? r.json() : otherwise)).catch(() => otherwise);
export const definitions = getJSON("v1/findings", []).then((all) => new Map(all.map((d) => [d.code, d])));
export const serverInfo = getJSON("v1/info", {});

// For each code of a refusal: its cause in a few words, and what to do.
const tryAgain = ["the server could not answer now", "Try again in a moment."];
const refusals = {
  "bad-request": ["this cannot be taken as it is", "Correct or remove what is named above, and try again."],
  "too-large": ["this is too large", "Remove what is too large, or ask for a smaller copy."],
  "unsupported-type": ["a file cannot be read", "Get a copy that can be read, as described above, and drop that here."],
  forbidden: ["the server does not take requests from this address", "Tell whoever runs the server."],
  "local-fault": ["the server has a fault", "Tell whoever runs the server."],
  unauthorized: ["the access token is needed", "Type it into the field “Access token”, and press Enter."],
};

// A Refusal is the lack of an answer. It says nothing for or against what was sent.
export class Refusal extends Error {
  constructor(code, message) {
    super(message);
    [this.reason, this.advice] = refusals[code] ?? tryAgain;
    // Such a refusal would come again for the same input.
    this.isAboutInput = ["bad-request", "too-large", "unsupported-type"].includes(code);
  }
}

function askForToken(message) {
  byId("token-field").hidden = false;
  byId("token").focus();
  return new Refusal("unauthorized", message);
}

// post returns the server's answer, or throws a Refusal.
export async function post(path, body, signal) {
  const info = await serverInfo;
  const token = byId("token").value.trim();
  if (info.token_required && !token) throw askForToken("This server needs its access token.");
  if (/[^!-~]/.test(token)) throw askForToken("The access token is wrong.");
  const size = [...body.values()].reduce((sum, value) => sum + (value.size ?? 0), 0);
  if (size > info.max_body) throw new Refusal("too-large", `These files come to ${size.toLocaleString("en")} bytes, and this server takes ${info.max_body.toLocaleString("en")}.`);

  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method: "POST", body, headers, signal }).catch(() => {
    throw new Refusal("unavailable", "The server could not be reached, or a file could not be read. If a file has changed since you chose it, or is a folder, remove it and choose again.");
  });
  if (response.status === 401) throw askForToken("The access token is missing or wrong.");
  const answer = await response.json().catch(() => null);
  if (!response.ok || !answer) throw new Refusal(answer?.code, answer?.error ?? `The server answered with the status ${response.status}.`);
  return answer;
}

export class View {
  #notices;
  #pending = null; // the AbortController of the request under way

  // notices has a title and a message for empty and for waiting, and a title for problem.
  constructor(name, notices) {
    this.section = byId(`${name}-view`);
    this.link = byId(`${name}-link`);
    this.form = this.section.querySelector("form");
    this.result = this.section.querySelector(".result");
    this.#notices = notices;
    this.form.addEventListener("input", () => this.forget());
    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.forget();
  }

  #show(state, nodes, announcement = "") {
    this.result.dataset.state = state;
    this.result.replaceChildren(...nodes);
    byId("status").textContent = announcement;
  }

  // An answer must never stand beside other input than it was about.
  forget() {
    this.#pending?.abort();
    this.#pending = null;
    this.#show("empty", [renderNotice("empty", ...this.#notices.empty)]);
  }

  // ask shows the {state, nodes} that work gives, or the error that it throws. An
  // answer that comes after the next ask or forget is never shown.
  async ask(work) {
    this.forget();
    const request = (this.#pending = new AbortController());
    this.#show("waiting", [renderNotice("waiting", ...this.#notices.waiting)], this.#notices.waiting[0]);
    try {
      const { state, nodes } = await work(request.signal);
      if (request !== this.#pending) return;
      this.#show(state, nodes, nodes[0].querySelector("h2").textContent);
      this.result.focus({ preventScroll: true });
    } catch (error) {
      if (request !== this.#pending) return;
      const title = [this.#notices.problem, error.reason].filter(Boolean).join(": ");
      this.#show("problem", [renderNotice("problem", title, error.message, error.advice)], `${title}. ${error.message}`);
    }
    this.result.firstChild.scrollIntoView({ block: "nearest" });
  }
}
