// The view of one UE or device.
import { Chart } from "./chart.js";
import { byId, fillFacts, say } from "./elements.js";
import { CAUSES, SOURCES, TARGET_STATES, between, count, duration, percent, ueId, unknownGain } from "./words.js";

const BIASES = { counts_own_block: ", and its BSRs count their block", never_zero: ", and its BSRs never say 0" };
const NAMERS = {
  gnb: ["its gNB", "which sends the name"],
  core: ["the core", "and the list of IMSIs"],
  api: ["the API", "for as long as it stays"],
  list: ["a list", "by an RNTI, which may have passed to a stranger"],
};
export const deviceChart = new Chart(byId("device-chart"));

function origin({ sources, overruled }, name) {
  return SOURCES[sources[name]] + (name in overruled ? `; the config file's ${overruled[name]} is not used` : "");
}

function rhythm({ flows, period_seconds: period, answer_delay_seconds: delay, bulk }) {
  const parts = flows.length ? [`every ${flows.map((flow) => duration(flow.period_seconds)).join(", ")} (learned)`] : [];
  if (period && !flows.length) parts.push(`every ${duration(period)}`);
  if (delay) parts.push(`answers in ${duration(delay)}`);
  return bulk ? "an upload" : parts.join("; ") || "none found";
}

function link(state) {
  const reason = { paused: "paused", refused: "refused by the gNB", dark: "failing" };
  const found = Object.keys(reason).find((key) => state[key]);
  return found ? reason[found] : state.reliability.toFixed(2) + (state.srs_overruled ? " (SRS ignored)" : "");
}

function deadlineFacts(state) {
  const { deadline } = state;
  const verdict = deadline ? `${state.max_delay_ms} ms: ${TARGET_STATES[deadline.state]}` : "none";
  const first = ["Deadline", verdict, `the delay that a packet should not pass (${origin(state, "max_delay_ms")})`];
  if (!deadline) return [first];
  const allowed = `${Number((100 * state.max_miss_share).toPrecision(6))}%`;
  const share = deadline.miss_share === null ? "–" : `${(100 * deadline.miss_share).toFixed(2)}%`;
  return [first, ["Missed", share, `of its last ${count(deadline.recent_updates)} updates, as estimated; ${allowed} may be`]];
}

function delayFacts(state) {
  const { gain, gain_unknown: unknown, delay_p99_range_seconds: range } = state;
  const basis = `of ${count(state.delay_updates)} recent updates`;
  const saved = gain ? `${duration(gain.saved_seconds)} ± ${duration(gain.margin_seconds)}` : "–";
  const how = gain?.is_forecast ? "that assisting would save its average packet" : "that assisting saves its average packet";
  return [
    ["Mean delay", duration(state.delay_mean_seconds), `${basis}, as far as the gNB`],
    ["p99 delay", duration(state.delay_p99_seconds), range ? `it is ${between(range)}` : "there are too few updates yet"],
    ...(gain || unknown ? [["Gain", saved, unknown ? unknownGain(unknown) : how]] : []),
  ];
}

function facts(state) {
  const doubt = BIASES[state.report_bias] ?? (state.reports_doubted ? ", and its BSRs are doubted" : "");
  const target = state.target_state ? `${state.max_age_ms} ms: ${TARGET_STATES[state.target_state]}` : "none";
  return [
    ...(state.name_source ? [["Named by", ...NAMERS[state.name_source]]] : []),
    ["Age now", duration(state.aoi_seconds), "since its newest update that has arrived was made"],
    ["Mean age", duration(state.mean_aoi_seconds), "since it attached"],
    ["Target", target, `the age that it should not pass (${origin(state, "max_age_ms")})`],
    ["Over target", percent(state.over_target_share), `of the last minute${state.over_target_range ? `; it is ${between(state.over_target_range, percent)}` : ""}`],
    ...delayFacts(state),
    ...deadlineFacts(state),
    ["Cost", `${count(Math.round(state.grants_per_second))} grants a second`, state.is_assisted ? "that the service adds; each takes some of its power" : "it is left to the MAC while that is assisted"],
    ["Priority", state.priority, `how much its age counts (${origin(state, "priority")})`],
    ["Rhythm", rhythm(state), "when its packets can be expected"],
    ["Packets", `${Number(state.packet_rate_hz.toPrecision(3))} a second`, state.packet_rate_is_learned ? "learned" : "declared"],
    ["Reliability", link(state), "the odds of a block, by the gNB's measurements"],
    ["Lost", percent(state.recent_failure_share), "of its last blocks, in fact"],
    ["Backlog", state.backlog_bytes === null ? "–" : `${count(state.backlog_bytes)} B`, `what it holds${doubt}`],
    ["Empty", percent(state.empty_grant_ratio), "of its grants, those with no data"],
  ];
}

export function showDevice({ name, ue_id: id, cell_id: cellId, state, missing, cause, evidence }) {
  byId("device").hidden = false;
  byId("dismiss").hidden = !missing;
  say("device-title", [name, state && `UE ${ueId(id)}`, cellId].filter(Boolean).join(", "));
  const usual = state ? "It is on time." : "It is not attached.";
  const faults = [cause && `${CAUSES[cause]}. ${evidence}`, state?.deadline?.evidence].filter(Boolean);
  say("verdict", faults.join(" ") || usual, faults.length > 0);
  say("limit-name", state?.target_state ? "Target" : "Limit: the most that is normal for it");
  const seen = missing && ["Last seen", new Date(missing.last_seen).toLocaleString(), `in ${missing.cell_id}`];
  fillFacts("facts", state ? facts(state) : [seen].filter(Boolean));
  const known = state ?? missing ?? {};
  deviceChart.add({
    limit: known.age_limit_seconds ?? null,
    second: known.recent_peak_aoi_seconds ?? null,
    first: known.aoi_seconds ?? null,
  });
}
