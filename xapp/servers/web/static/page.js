// Polls the API, and acts on the forms.
import { Chart } from "./chart.js";
import { deviceChart, showDevice } from "./device.js";
import { byId, fillList, fillTable, say } from "./elements.js";
import { CAUSES, count, duration, gain, missedSlots, pairs, percent, policyState, ueId } from "./words.js";

const POLL_MS = 1000;
const SILENT_SECONDS = 2;
const cellPath = (cellId) => `v1/cells/${encodeURIComponent(cellId)}`;
const devicePath = (name) => `v1/devices/${encodeURIComponent(name)}`;
const cellChart = new Chart(byId("chart"));
let chosen = null;
let viewed = null; // The path of a UE or a device.
let refreshes = 0;

async function call(path, method = "GET", body = undefined) {
  const headers = { "content-type": "application/json" };
  const token = sessionStorage.getItem("token");
  if (token) headers.authorization = `Bearer ${token}`;
  const signal = AbortSignal.timeout(10_000);
  const response = await fetch(path, { method, headers, body: JSON.stringify(body), signal });
  // UE IDs have 64 bits, more than a JavaScript number holds.
  const answer = JSON.parse((await response.text()).replace(/([{,]"ue_id":)(\d+)/g, '$1"$2"') || "{}");
  if (response.status === 401 || response.status === 403) byId("sign-in").hidden = false;
  if (!response.ok) throw Object.assign(new Error(answer.detail), { status: response.status });
  return answer;
}

function choose(cellId) {
  chosen = cellId;
  cellChart.clear();
  say("outcome", "");
  say("switched", "");
}

function cellRow({ cell_id: cellId, state }) {
  const action = () => {
    choose(cellId);
    refresh();
  };
  const isSilent = state.silence_seconds >= SILENT_SECONDS;
  return [
    { text: cellId, action, current: cellId === chosen },
    { text: state.settings.mode + ({ override: " (override)", a1_policy: " (A1 policy)" }[state.sources.mode] ?? ""), detail: state.settings.policy },
    `${state.late_ues} / ${state.ues}`,
    duration(state.mean_aoi_seconds),
    `${state.periodic_ues} / ${state.answering_ues} / ${state.bulk_ues}`,
    `${state.dark_ues} / ${state.refused_ues} / ${state.paused_ues}`,
    `${count(state.backlog_bytes)} B`,
    percent(state.empty_grant_ratio),
    `${count(state.grants)} / ${count(state.own_grants)}`,
    { text: isSilent ? "silent" : "now", detail: isSilent ? `for ${duration(state.silence_seconds)}` : "", failed: isSilent },
  ];
}

function ueRow(ue) {
  const { name, state, missing, cause } = ue;
  const path = name ? devicePath(name) : `${cellPath(chosen)}/ues/${ue.ue_id}`;
  const action = async () => {
    const overrides = (name && ue.device_overrides) || ue.overrides;
    viewed = path;
    deviceChart.clear();
    byId("by").value = name ? "name" : "ue";
    byId("ue").value = name ?? ue.ue_id;
    byId("target").value = overrides.max_age_ms ?? "";
    byId("deadline").value = overrides.max_delay_ms ?? "";
    byId("priority").value = overrides.priority ?? "";
    say("outcome", "");
    await refresh();
    byId("device").scrollIntoView({ block: "nearest" });
  };
  const id = ue.ue_id === null ? "" : ueId(ue.ue_id);
  const usual = !state ? "not attached" : state.bulk ? "an upload" : ue.lateness ? "on time" : "still learning";
  const broken = { missed: "It misses its deadline", unreachable: "Its deadline cannot be kept" }[state?.deadline?.state];
  return [
    { text: name ?? id, detail: name ? [id, ue.cell_id].filter(Boolean).join(", ") : "", action, current: path === viewed },
    { text: ue.lateness?.toFixed(ue.lateness < 10 ? 2 : 0) ?? "–", failed: cause },
    { text: CAUSES[cause] ?? broken ?? usual, detail: ue.evidence ?? state?.deadline?.evidence, failed: cause ?? broken },
    duration(state?.recent_peak_aoi_seconds ?? missing?.aoi_seconds),
    duration((state ?? missing)?.age_limit_seconds),
    percent(state?.over_target_share),
    percent(state?.recent_failure_share),
  ];
}

function incidentRow(incident) {
  const notes = [incident.is_ongoing && "It is still going on.", incident.others_hit && `${count(incident.others_hit)} more were hit at once.`];
  return [
    { text: incident.device ?? ueId(incident.ue_id), detail: incident.cell },
    new Date(incident.started_at).toLocaleString(),
    { text: duration(incident.peak_seconds), detail: `${incident.limit} ${duration(incident.limit_seconds)}`, failed: incident.severity === "severe" },
    { text: CAUSES[incident.cause] ?? incident.cause, detail: notes.filter(Boolean).join(" ") },
  ];
}

function policyRow(policy) {
  const [text, detail] = policyState(policy);
  return [
    { text: policy.instance_id, detail: pairs(policy.scope) },
    pairs(policy.settings),
    { text, detail, failed: policy.refusal || policy.unconfirmed || policy.target_met === false },
  ];
}

function showSummary({ cell_id: cellId, state }) {
  say("chosen", cellId);
  const [saved, basis] = gain(state);
  const [missed, instead] = missedSlots(state);
  say("gain", saved);
  say("gain-detail", basis);
  say("late", `${count(state.late_ues)} of ${count(state.ues)} UEs late`, state.late_ues > 0);
  say("missed", missed, state.settings.mode !== "watch" && state.missed_slot_share > 0.05);
  say("missed-detail", instead);
  cellChart.add({ second: state.max_aoi_seconds, first: state.mean_aoi_seconds });
}

function warningsOf({ cell_id: cellId, state }) {
  const lines = state.warnings.map(({ reason, message }) => `${cellId}: ${reason}: ${message}`);
  if (state.silence_seconds >= SILENT_SECONDS) {
    lines.unshift(`${cellId} is silent: its gNB has not called for ${duration(state.silence_seconds)}, so its figures stand still.`);
  }
  for (const [name, value] of Object.entries(state.overruled)) {
    lines.push(`${cellId}: the config file sets ${name} to ${value}, and the gNB's ${state.settings[name]} is in force.`);
  }
  return lines;
}

async function listUes(search) {
  if (search || chosen === null) {
    return (await call(`v1/devices?sort=lateness&limit=10&search=${encodeURIComponent(search)}`)).devices;
  }
  const { ues } = await call(`${cellPath(chosen)}/ues?sort=lateness&limit=10`);
  return ues.filter((ue) => ue.missing || (ue.state && !ue.state.bulk));
}

async function readViewed() {
  try {
    return viewed && (await call(viewed));
  } catch (error) {
    if (error.status !== 404) throw error;
    return (viewed = null);
  }
}

async function show() {
  const turn = ++refreshes;
  const listed = await call("v1/cells");
  const cells = listed.cells.filter((cell) => cell.state);
  if (!cells.some((cell) => cell.cell_id === chosen)) choose(cells[0]?.cell_id ?? null);
  const search = byId("search").value;
  const lists = [listUes(search), readViewed(), call("v1/policies?limit=20"), call("v1/incidents?severity=long&limit=10")];
  const [ues, device, a1, { incidents }] = await Promise.all(lists);
  if (turn !== refreshes) return; // A click or a key has asked again meanwhile.

  byId("version").textContent = listed.version;
  byId("empty").hidden = cells.length + listed.elsewhere.length > 0;
  byId("summary").hidden = byId("content").hidden = cells.length === 0;
  byId("list").hidden = byId("edit").hidden = cells.length + ues.length + search.length === 0;
  byId("none").hidden = ues.length > 0 || !search;
  byId("device").hidden = !device;
  fillList("elsewhere", listed.elsewhere.map((home) => `The cell ${home.cell_id} is at the replica ${home.replica}.`));
  fillList("warnings", [listed.config_problem, listed.core_problem, ...cells.flatMap(warningsOf)].filter(Boolean));
  fillTable("cells", cells.map(cellRow));
  fillTable("ues", ues.map(ueRow));
  byId("history").hidden = incidents.length === 0;
  fillTable("incidents", incidents.map(incidentRow));
  byId("a1").hidden = a1.total === 0;
  fillTable("policies", a1.policies.map(policyRow));
  say("more-policies", a1.total > a1.policies.length ? `The API lists all ${count(a1.total)}.` : "");
  if (cells.length) showSummary(cells.find((cell) => cell.cell_id === chosen));
  if (device) showDevice(device);
}

async function refresh() {
  try {
    await show();
    say("connection", "Live");
  } catch (error) {
    say("connection", `Not live: ${error.message}`, true);
  }
}

async function change(output, path, method, body, done) {
  try {
    const { notice } = await call(path, method, body);
    say(output, notice ? `It is ${notice}` : done, Boolean(notice));
    refresh();
  } catch (error) {
    say(output, `Not saved: ${error.message}`, true);
  }
}

byId("edit").addEventListener("submit", (event) => {
  event.preventDefault();
  const isName = byId("by").value === "name";
  const key = isName ? byId("ue").value : byId("ue").value.trim();
  const [path, who] = isName ? [devicePath(key), key] : [`${cellPath(chosen)}/ues/${encodeURIComponent(key)}`, `UE ${key}`];
  if (event.submitter === byId("clear")) byId("target").value = byId("deadline").value = byId("priority").value = "";
  const given = (id) => (byId(id).value === "" ? null : byId(id).valueAsNumber);
  const settings = { max_age_ms: given("target"), max_delay_ms: given("deadline"), priority: given("priority") };
  // An empty field leaves its override as it is, unless all are cleared.
  const set = Object.entries(settings).filter(([, value]) => value !== null);
  const isClearing = event.submitter === byId("clear");
  if (!set.length && !isClearing) return say("outcome", "Give a target, a deadline or a priority.", true);
  change("outcome", path, "PATCH", isClearing ? settings : Object.fromEntries(set), `${isClearing ? "Cleared" : "Saved"} for ${who}.`);
});

byId("switch").addEventListener("submit", (event) => {
  event.preventDefault();
  const mode = byId("mode").value || null;
  change("switched", cellPath(chosen), "PATCH", { mode }, mode ? `Saved: ${chosen} is set to ${mode}.` : `Cleared for ${chosen}.`);
});

byId("dismiss").addEventListener("click", () => change("outcome", `${viewed}/missing`, "DELETE", undefined, "Dismissed."));
byId("search").addEventListener("input", refresh);

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.trim());
  byId("token").value = "";
  byId("sign-in").hidden = true;
  refresh();
});

for (;;) {
  await refresh();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
