// Everything from the service reaches the page through textContent, never as markup.
import { WINDOW_SECONDS, drawChart, duration } from "./chart.js";

const POLL_MS = 1000;
const byId = (id) => document.getElementById(id);
const cellPath = (cellId) => `v1/cells/${encodeURIComponent(cellId)}`;
const percent = (ratio) => (ratio === null ? "-" : `${Math.round(100 * ratio)}%`);
let chosen = null;
let samples = [];

async function call(path, method = "GET", body = undefined) {
  const headers = { "content-type": "application/json" };
  const token = sessionStorage.getItem("token");
  if (token) headers.authorization = `Bearer ${token}`;
  const signal = AbortSignal.timeout(10_000);
  const response = await fetch(path, { method, headers, body: JSON.stringify(body), signal });
  // UE IDs have 64 bits, more than a JavaScript number holds.
  const answer = JSON.parse((await response.text()).replace(/([{,]"ue_id":)(\d+)/g, '$1"$2"'));
  if (response.status === 401 || response.status === 403) byId("sign-in").hidden = false;
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

function say(id, text, failed = false) {
  byId(id).textContent = text;
  byId(id).classList.toggle("failed", failed);
}

// Rows are updated in place, so that focus and clicks survive a refresh.
function fill(body, rows) {
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((values, index) => {
    const row = body.rows[index] ?? body.insertRow();
    values.forEach((value, column) => {
      const cell = row.cells[column] ?? row.insertCell();
      if (typeof value !== "object") {
        cell.textContent = value;
        return;
      }
      const button = cell.firstChild ?? cell.appendChild(document.createElement("button"));
      button.textContent = value.label;
      button.onclick = value.action;
      button.setAttribute("aria-current", Boolean(value.current));
    });
  });
}

function choose(cellId) {
  chosen = cellId;
  samples = [];
  say("outcome", "");
  say("switched", "");
}

const BIASES = { counts_own_block: " (BSRs count their block)", never_zero: " (BSRs never say 0)" };

function queueColumns(state) {
  const doubt = BIASES[state.report_bias] ?? (state.reports_doubted ? " (BSRs doubted)" : "");
  return [
    state.backlog_bytes === null ? "-" : `${state.backlog_bytes.toLocaleString("en")} B${doubt}`,
    percent(state.empty_grant_ratio),
  ];
}

function rhythm({ flows, period_seconds: period, answer_delay_seconds: delay }) {
  const parts = flows.length ? [`${flows.map((flow) => duration(flow.period_seconds)).join(", ")} (learned)`] : [];
  if (period && !flows.length) parts.push(duration(period));
  if (delay) parts.push(`answers in ${duration(delay)}`);
  return parts.join("; ") || "-";
}

function cellRow({ cell_id: cellId, state, overrides }) {
  const action = () => {
    choose(cellId);
    refresh();
  };
  return [
    { label: cellId, action, current: cellId === chosen },
    state.settings.mode + ("mode" in overrides ? " (override)" : ""),
    state.settings.policy,
    state.ues,
    state.dark_ues,
    state.refused_ues,
    state.paused_ues,
    duration(state.weighted_aoi_seconds),
    duration(state.max_aoi_seconds),
    ...queueColumns(state),
    `${state.periodic_ues} / ${state.answering_ues} / ${state.bulk_ues}`,
    percent(state.unasked_hit_ratio),
    `${state.grants.toLocaleString("en")} / ${state.own_grants.toLocaleString("en")}`,
    state.silence_seconds < 1 ? "now" : `${Math.round(state.silence_seconds)} s ago`,
  ];
}

function showWarnings(cells) {
  const lines = cells.flatMap(({ cell_id: cellId, state }) =>
    state.warnings.map(({ reason, message }) => `${cellId}: ${reason}: ${message}`));
  const list = byId("warnings");
  while (list.children.length > lines.length) list.lastChild.remove();
  lines.forEach((line, index) => {
    const item = list.children[index] ?? list.appendChild(document.createElement("li"));
    if (item.textContent !== line) item.textContent = line;
  });
}

function link(state) {
  const reason = ["paused", "refused", "dark", "quiet"].find((key) => state[key]);
  return reason ?? state.reliability.toFixed(2) + (state.srs_overruled ? " (SRS ignored)" : "");
}

function ueRow({ ue_id: ueId, name, state, overrides, device_overrides: ofDevice }) {
  const action = () => {
    byId("by").value = name ? "name" : "ue";
    byId("ue").value = name ?? ueId;
    byId("priority").value = state.priority;
    byId("priority").select();
  };
  return [
    `${name ? `${name}: ` : ""}${ueId} (0x${BigInt(ueId).toString(16).padStart(4, "0")})`,
    duration(state.aoi_seconds),
    duration(state.mean_aoi_seconds),
    duration(state.peak_aoi_seconds),
    link(state),
    state.packet_rate.toPrecision(2) + (state.packet_rate_is_learned ? " (learned)" : ""),
    rhythm(state),
    ...queueColumns(state),
    state.priority + ("priority" in { ...overrides, ...ofDevice } ? " (override)" : ""),
    { label: "Edit", action },
  ];
}

async function show() {
  const listed = await call("v1/cells");
  const cells = listed.cells.filter((cell) => cell.state);
  byId("version").textContent = listed.version;
  byId("empty").hidden = cells.length > 0;
  byId("content").hidden = cells.length === 0;
  if (cells.length === 0) return;
  if (!cells.some((cell) => cell.cell_id === chosen)) choose(cells[0].cell_id);
  const { cell_id: cellId, state } = cells.find((cell) => cell.cell_id === chosen);
  showWarnings(cells);
  fill(byId("cells"), cells.map(cellRow));
  byId("chosen").textContent = cellId;

  const time = performance.now() / 1000;
  samples = samples.filter((sample) => time - sample.time <= WINDOW_SECONDS);
  samples.push({ time, weighted: state.weighted_aoi_seconds, stalest: state.max_aoi_seconds });
  drawChart(byId("chart"), samples);

  const { ues } = await call(`${cellPath(cellId)}/ues?sort=aoi&limit=10`);
  if (cellId === chosen) fill(byId("ues"), ues.filter((ue) => ue.state && !ue.state.bulk).map(ueRow));
}

async function refresh() {
  try {
    await show();
    say("connection", "Live");
  } catch (error) {
    say("connection", `Not live: ${error.message}`, true);
  }
}

byId("edit").addEventListener("submit", async (event) => {
  event.preventDefault();
  const isName = byId("by").value === "name";
  const key = isName ? byId("ue").value : byId("ue").value.trim();
  const [folder, who] = isName ? ["v1/devices", key] : [`${cellPath(chosen)}/ues`, `UE ${key}`];
  if (!byId("ue").reportValidity()) return;
  const priority = event.submitter === byId("clear") ? null : byId("priority").valueAsNumber;
  try {
    await call(`${folder}/${encodeURIComponent(key)}`, "PATCH", { priority });
    say("outcome", priority === null ? `Cleared for ${who}.` : `Saved: ${who} has priority ${priority}.`);
    refresh();
  } catch (error) {
    say("outcome", `Not saved: ${error.message}`, true);
  }
});

byId("switch").addEventListener("submit", async (event) => {
  event.preventDefault();
  const mode = byId("mode").value || null;
  try {
    await call(cellPath(chosen), "PATCH", { mode });
    say("switched", mode ? `Saved: ${chosen} is set to ${mode}.` : `Cleared for ${chosen}.`);
    refresh();
  } catch (error) {
    say("switched", `Not saved: ${error.message}`, true);
  }
});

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
