// Calls the API, and puts every failure into a sentence.
import { sentence } from "./words.js";

const TIMEOUT_SECONDS = 10;

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (text) => (text ? sessionStorage.setItem("token", text) : sessionStorage.removeItem("token")),
};

// `status` is that of the service's own answer. Without one, a change may or may not have been saved.
const failure = (message, status = null) => Object.assign(new Error(message), { status });

function segment(text) {
  if (/^\.\.?$/.test(text)) throw failure(`A browser cannot ask for the name "${text}". Use curl --path-as-is.`, 400);
  return encodeURIComponent(text);
}

export const cellPath = (cellId) => `v1/cells/${segment(cellId)}`;
export const uePath = (cellId, ueId) => `${cellPath(cellId)}/ues/${segment(ueId)}`;
export const devicePath = (name) => `v1/devices/${segment(name)}`;

function parse(response, text) {
  try {
    // UE IDs have 64 bits, more than a JavaScript number holds.
    return JSON.parse(text.replace(/([{,]"ue_id":)(\d+)/g, '$1"$2"'));
  } catch {
    throw failure(`The service did not answer. A proxy or another server did, with status ${response.status}.`);
  }
}

export async function request(path, method = "GET", body = undefined) {
  const headers = { "content-type": "application/json", ...(token.get() && { authorization: `Bearer ${token.get()}` }) };
  let response, text;
  try {
    response = await fetch(path, { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(1000 * TIMEOUT_SECONDS) });
    text = await response.text();
  } catch ({ name }) {
    throw failure(name === "TypeError" ? "The service cannot be reached." : `The service has not answered in ${TIMEOUT_SECONDS} s.`);
  }
  if (response.ok) return [response, text];
  if (response.status === 401) throw failure(token.get() ? "The service does not accept this token." : "The service needs a token.", 401);
  const detail = parse(response, text)?.detail;
  throw failure(typeof detail === "string" ? sentence(detail) : `The answer had the status ${response.status}.`, response.status);
}

// The answer also has the `question` that it is to.
export async function read(path, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null));
  return { ...parse(...(await request(`${path}?${given}`))), question: String(given) };
}

// A subject that the service does not know gives only a `notice`.
export const readIfKnown = (path, query) =>
  read(path, query).catch((error) => (error.status === 404 ? { notice: error.message } : Promise.reject(error)));

export const patch = async (path, changes) => parse(...(await request(path, "PATCH", changes)));
