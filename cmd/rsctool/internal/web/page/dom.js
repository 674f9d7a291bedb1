// The pieces that every view is made of. Much of what they show is a stranger's text, so it
// enters the page only as text nodes, and a URI is never a link.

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
export function mark(tone) {
  const node = element("span", `mark ${tone}`);
  node.ariaHidden = "true";
  return node;
}

export const day = (time) => time.slice(0, 10);
export const minute = (time) => `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;
export const shortKey = (key) => key.slice(0, 8).toUpperCase();
export const sentence = (text) => (/[.?!]$/.test(text) ? text : `${text}.`);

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

export const renderAdvice = (advice) => element("p", "advice", element("strong", "", "What to do: "), advice);

export function renderNotice(kind, title, message, advice) {
  return element("div", `notice ${kind}`, element("h2", "", title), element("p", "", sentence(message)), advice && renderAdvice(advice));
}

export function renderChips(resources) {
  const list = element("ul", "chips");
  for (const resource of resources) list.append(element("li", "", resource));
  return list;
}
