// The token, which is kept until the tab is closed, and the links that need it.
import { h } from "./dom.js";
import { request, token } from "./service.js";

const WRAPPING = /^[\s\u2018-\u201f\u00ab\u00bb\u200b]+|[\s\u2018-\u201f\u00ab\u00bb\u200b]+$/g;
const unwrapped = (text) => text.replace(WRAPPING, "").replace(/^(["'`])(.+)\1$/, "$2");
let asking = null; // {message, isForReading}
let slip = "";

export function askForToken({ message }, isForReading = true) {
  asking = { message, isForReading };
}

// One that may read need not be one that may change.
export function noteAccepted() {
  if (asking?.isForReading) asking = null;
}

function signIn(event, page) {
  event.preventDefault();
  const input = event.target.elements.token;
  const text = unwrapped(unwrapped(input.value).replace(/^(authorization:\s*)?bearer\s+/i, ""));
  slip = /^[!-~]+$/.test(text) ? "" : "A token has only plain letters, digits and signs, with no spaces. Copy it again.";
  if (slip) return page.render();
  token.set(text);
  input.value = "";
  asking = { message: "Checking the token.", isForReading: true };
  page.render();
  page.refresh();
}

function signOut(page) {
  token.set(null);
  page.forget();
  page.render();
}

// A plain link could not send the token.
async function openMetrics(event, page) {
  event.preventDefault();
  try {
    const [, text] = await request("metrics");
    location.assign(URL.createObjectURL(new Blob([text], { type: "text/plain;charset=utf-8" })));
  } catch (error) {
    if (error.status) askForToken({ message: `The metrics cannot be shown. ${error.message}` });
    page.render();
    document.getElementById("token")?.focus();
  }
}

export const signInForm = (page) =>
  asking &&
  h("form", { id: "sign-in", onsubmit: (event) => signIn(event, page) },
    h("label", null, "Token ", h("input", { id: "token", type: "password", autocomplete: "off", required: true })),
    h("button", null, "Sign in"),
    h("output", { class: "failed" }, slip || asking.message));

export const accessLinks = (page) =>
  h("nav", { "aria-label": "Service" },
    h("a", { href: "docs" }, "API"),
    h("a", { href: "metrics", onclick: (event) => openMetrics(event, page) }, "Metrics"),
    token.get() && h("button", { id: "sign-out", onclick: () => signOut(page) }, "Sign out"));
