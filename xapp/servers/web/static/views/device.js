// One device by its name, or one UE by its cell and its ID.
import { address, hrefOf } from "../parts/address.js";
import { AgeChart, delayChart } from "../parts/charts.js";
import { h } from "../parts/dom.js";
import { Outcome, SettingsForm } from "../parts/form.js";
import { Stamp, section } from "../parts/freshness.js";
import { OwnIncidents } from "../parts/incidents.js";
import { cards, facts } from "../parts/lists.js";
import { cellPath, devicePath, patch, read, readIfKnown, request, uePath } from "../parts/service.js";
import { TARGET_STATES, between, clockTime, count, duration, gain, percent, ueId, verdict } from "../parts/words.js";
import { silentLiveness } from "./cell.js";

const FIELDS = [
  { key: "max_delay_ms", label: "Deadline", unit: "ms", hint: "The delay that a packet should not pass. 0 means none." },
  { key: "max_age_ms", label: "Target", unit: "ms", hint: "The age that it should not pass. 0 means none." },
  { key: "max_miss_share", label: "Allowed misses", unit: "%", scale: 100, hint: "The share that may miss either." },
  { key: "priority", label: "Priority", unit: "", hint: "How much it counts beside the others." },
  { key: "is_assisted", label: "Assisted", choices: { yes: true, no: false }, hint: "If not, it is left to the MAC while its cell is assisted." },
];
const BIASES = { counts_own_block: ", and its BSRs count their block", never_zero: ", and its BSRs never say 0" };
const NAMERS = {
  gnb: "Its gNB has named it.",
  core: "The core has named it, by its IMSI.",
  api: "It was named over the API, for as long as it stays.",
  list: "A list has named it by its RNTI, which may have passed to a stranger.",
};

function delayFacts(state) {
  const { deadline } = state;
  const ranged = (name) => [duration(state[`delay_${name}_seconds`]), state[`delay_${name}_range_seconds`] ? between(state[`delay_${name}_range_seconds`]) : "there are too few updates yet"];
  return facts(
    ["Deadline", deadline ? `${state.max_delay_ms} ms: ${deadline.recent_updates || deadline.reason ? TARGET_STATES[deadline.state] : "no updates yet"}` : "none", deadline ? `for all but ${percent(state.max_miss_share, true)}` : ""],
    deadline?.miss_range && ["Missed", percent(deadline.miss_share), `${between(deadline.miss_range, percent)}, of its last ${count(deadline.recent_updates)} updates`],
    ["Mean", ...ranged("mean")],
    ["p99", ...ranged("p99")],
    ["p99.9", ...ranged("p999")],
    ["Updates", count(state.delay_updates), "of about the last two minutes"],
  );
}

const ageFacts = (state, isLive) =>
  facts(
    ["Target", state.target_state ? `${state.max_age_ms} ms: ${TARGET_STATES[state.target_state]}` : "none", ""],
    state.over_target_range && ["Over target", percent(state.over_target_share), `${between(state.over_target_range, percent)}, of the last minute`],
    [isLive ? "Age now" : "Age back then", duration(state.aoi_seconds), "since its newest update that has arrived was made"],
    ["Mean age", duration(state.mean_aoi_seconds), "since it attached"],
  );

function rhythmFacts(state) {
  const { flows, period_seconds: period, answer_delay_seconds: delay } = state;
  const learned = flows.map((flow, index) => [flows.length > 1 ? `Flow ${index + 1}` : "Period", `every ${duration(flow.period_seconds)}`, flow.bytes ? `learned, with ${count(flow.bytes)} B each time` : "learned"]);
  const otherwise = period ? ["Period", `every ${duration(period)}`, "declared"] : !delay && ["Period", "none in use", "so its packets are not foreseen"];
  return facts(
    ...(learned.length ? learned : [otherwise]),
    delay && ["Answers", `after ${duration(delay)}`, "from a poll to its answer"],
    ["Packets", state.new || !state.packet_rate_is_learned ? `${Number(state.packet_rate_hz.toPrecision(3))} a second` : "–", state.packet_rate_is_learned ? "learned" : "declared"],
  );
}

const costFacts = (state) =>
  facts(
    ["Added", `${count(Math.round(state.grants_per_second))} grants a second`, state.is_assisted ? "each takes some of its power" : "it is left to the MAC while its cell is assisted"],
    ["So far", `${count(state.grants)} / ${count(state.own_grants)}`, "the service's / the MAC's"],
    ["Empty", percent(state.empty_grant_ratio), "of its grants, those with no data"],
  );

function linkFacts(state) {
  const barred = { paused: "paused", refused: "refused by the gNB", dark: "failing" };
  const doubt = BIASES[state.report_bias] ?? (state.reports_doubted ? ", and its BSRs are doubted" : "");
  return facts(
    ["Reliability", barred[Object.keys(barred).find((key) => state[key])] ?? state.reliability.toFixed(2), `the probability that a block is decoded, by ${state.srs_overruled ? "its decodes" : "the gNB's measurements"}`],
    ["Lost", percent(state.recent_failure_share), "of its last blocks, in fact"],
    ["Backlog", state.backlog_bytes === null ? "–" : `${count(state.backlog_bytes)} B`, `what it holds${doubt}`],
  );
}

export class DeviceView {
  #incidents = new OwnIncidents();
  #chart = new AgeChart("age-chart", "Its age over two minutes", { first: "Age", second: "Peak of 5 to 10 s", target: "Target", limit: "The most that is normal for it" });

  constructor({ cell, ue, device }, page) {
    [this.name, this.cellId, this.ueId] = [device, cell, ue];
    const who = device ?? `UE ${ue} in ${cell}`;
    this.title = device ? `Device ${device}` : who;
    this.form = new SettingsForm({ who, fields: FIELDS, valuesOf: (state) => state, save: (...given) => this.#save(...given) }, page);
    this.dismissal = new Outcome("dismissed", page);
  }

  get #path() {
    return this.name ? devicePath(this.name) : uePath(this.cellId, this.ueId);
  }

  // Below a device's own overrides there may be some for its UE ID, which would otherwise stay in force.
  async #save(changes, isRemoval) {
    const view = await patch(this.#path, changes);
    const left = Object.keys(changes).filter((key) => (isRemoval || changes[key] === null) && view.state?.sources[key] === "override");
    return this.name && left.length ? patch(uePath(view.cell_id, view.ue_id), Object.fromEntries(left.map((key) => [key, null]))) : view;
  }

  async #loadIncidents() {
    const whose = this.name ? { device: this.name } : { cell: this.cellId, ue: this.ueId };
    const { incident: id } = address();
    const [listed, linked] = await Promise.all([read("v1/incidents", { ...whose, limit: 10 }), id && readIfKnown(`v1/incidents/${encodeURIComponent(id)}`)]);
    const isOwn = linked?.id && (this.name ? linked.device === this.name : linked.cell === this.cellId);
    return isOwn ? { ...listed, incidents: [linked, ...listed.incidents.filter((each) => each.id !== id)] } : listed;
  }

  async load() {
    const stamp = new Stamp();
    const [found, incidents] = await Promise.all([readIfKnown(this.#path), this.#loadIncidents()]);
    const { state } = found;
    const cellId = found.cell_id ?? found.missing?.cell_id ?? this.cellId;
    const [cell, delays] = state ? await Promise.all([readIfKnown(cellPath(cellId)), readIfKnown(`${uePath(cellId, found.ue_id)}/delays`)]) : [];
    const heard = stamp.earlier(found.silence_seconds);
    if (state) {
      const [target, limit] = state.target_state ? [state.max_age_ms / 1000, null] : [null, state.age_limit_seconds];
      this.#chart.add(heard, { first: state.aoi_seconds, second: state.recent_peak_aoi_seconds, target, limit });
    }
    return { stamp, heard, found, incidents, cellId, settings: cell?.state?.settings, delays };
  }

  liveness({ cellId, heard }) {
    return silentLiveness(cellId, heard);
  }

  #whereabouts({ found: { state, missing, name, ue_id: id, notice }, cellId }) {
    if (missing) return `It was last seen at ${clockTime(missing.last_seen)}.`;
    if (!state) return notice ?? "It has overrides, which wait for it to attach.";
    const device = !this.name && name && [" It is the device ", h("a", { href: hrefOf({ device: name }) }, name), "."];
    return [`UE ${ueId(id)} in `, h("a", { href: hrefOf({ cell: cellId }) }, cellId), ".", device, ` ${NAMERS[state.name_source] ?? "It has no name."}`];
  }

  #summary(answer) {
    const { heard, found, settings } = answer;
    const [headline, evidence, isBad] = verdict(found);
    const dismiss = async () => {
      await request(`${this.#path}/missing`, "DELETE");
      return `${this.name} is no longer listed as missing.`;
    };
    return section("summary", "At a glance", heard,
      cards({
        verdict: heard.isLive ? [headline, evidence, isBad] : ["Its state now is not known", `Back then: ${headline}. ${evidence}`, true],
        ...(settings && !found.state.bulk && { gain: gain(found.state, settings) }),
      }),
      h("p", { id: "whereabouts" }, this.#whereabouts(answer)),
      found.missing && h("button", { id: "dismiss", onclick: () => this.dismissal.follow(dismiss) }, `Dismiss ${this.name}, as it is not expected back`),
      this.dismissal.render());
  }

  render(answer) {
    const { stamp, heard, found, incidents, delays } = answer;
    const { state } = found;
    const byId = !this.name && h("p", null, "These are for its UE ID, and pass to the next UE that gets that ID.");
    return [
      this.#summary(answer),
      state && !state.bulk && h("div", { id: "timeliness", class: "pair" },
        section("delay", "Its delay", heard, delays.updates > 0 && delayChart(delays, state.max_delay_ms / 1000, state.max_miss_share), delayFacts(state)),
        section("age", "Its age", heard, this.#chart.render(heard), ageFacts(state, heard.isLive))),
      state && h("div", { id: "traffic", class: "triple" },
        !state.bulk && section("rhythm", "Its rhythm", heard, rhythmFacts(state)),
        section("cost", "Its cost", heard, costFacts(state)),
        section("link", "Its link", heard, linkFacts(state))),
      this.#incidents.render(incidents, stamp, address().incident),
      section("change", `Settings of ${this.form.who}`, heard, byId, this.form.render(found, heard)),
    ];
  }
}
