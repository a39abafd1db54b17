// The part of the address after #, which says what is shown: `cell`, `ue`, `device`, `incident`, a search and pages.
const KEYS = ["cell", "ue", "device", "incident", "search", "page", "attention"];

export function address() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(KEYS.map((key) => [key, given.get(key) || null]));
}

export const hrefOf = (fields) => `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== null && value !== ""))}`;

// So that a reload keeps it, and Back passes over it.
export const amend = (fields) => history.replaceState(null, "", hrefOf({ ...address(), ...fields }));

export const placeOf = (name, cell, ue) => (name ? { device: name } : { cell, ue });
