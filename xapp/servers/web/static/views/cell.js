// One cell: whether it is helped, its UEs, and its mode.
import { address } from "../parts/address.js";
import { AgeChart } from "../parts/charts.js";
import { h } from "../parts/dom.js";
import { Outcome, SettingsForm } from "../parts/form.js";
import { Stamp, section } from "../parts/freshness.js";
import { LatestIncidents } from "../parts/incidents.js";
import { cards, facts, notices, pageQuery, pager, searchBox } from "../parts/lists.js";
import { cellPath, patch, read, readIfKnown, request } from "../parts/service.js";
import { Attention, UeTable } from "../parts/ues.js";
import { count, duration, gain, percent, several } from "../parts/words.js";

const FIELDS = [
  {
    key: "mode",
    label: "Mode",
    choices: { watch: "watch", assist: "assist", steer: "steer" },
    hint: "The service grants nothing while it watches, adds to the MAC's grants while it assists, and makes them all while it steers.",
  },
  { key: "grant_price_ms", label: "Price of a grant", unit: "ms", hint: "The waiting that an extra grant must save. A lower price spends more grants." },
];

export function troubles({ missing, late, missed }) {
  const parts = [missing && `${count(missing)} missing`, late + missed && `${count(late + missed)} late`].filter(Boolean);
  return parts.length ? `${parts.join(", ")}.` : "";
}

export const warningsOf = (state) => [
  ...state.warnings.map(({ reason, message }) => `${reason}: ${message}`),
  ...Object.entries(state.overruled).map(([name, value]) => `The config file sets ${name} to ${value}, and the gNB's ${state.settings[name]} is in force.`),
];

export const silentLiveness = (cellId, stamp) => (stamp.isSilent ? ["Not live", `The gNB of ${cellId} is silent. ${stamp.label}`] : ["Live", ""]);

function missedSlots({ missed_slot_share: share, settings }) {
  if (settings.mode === "watch") return ["No decisions are due", "The gNB does not look for any while the service watches."];
  if (share === null) return ["Missed slots are not known", "This gNB's client does not count them."];
  const instead = settings.mode === "steer" ? "It then grants in turn." : "It then schedules alone.";
  return [`${percent(share)} of slots missed`, `In those, the gNB had no decision in time. ${instead}`, share > 0.05];
}

const figures = (state) =>
  facts(
    ["Mean age", duration(state.mean_aoi_seconds), "by priority, without uploads"],
    ["Policy", state.settings.policy, "the rule that ranks UEs"],
    ["Kinds of UEs", `${state.periodic_ues} / ${state.answering_ues} / ${state.bulk_ues}`, "periodic / polled / uploads"],
    ["Out of reach", `${state.dark_ues} / ${state.refused_ues} / ${state.paused_ues}`, "failing / refused / paused"],
    ["Backlog", `${count(state.backlog_bytes)} B`, "queued in its UEs"],
    ["Grants", `${count(state.grants)} / ${count(state.own_grants)}`, "the service's / the MAC's, so far"],
    ["Empty", percent(state.empty_grant_ratio), "of the grants, those with no data"],
  );

export class CellView {
  #ues = new UeTable("ue-rows");
  #incidents = new LatestIncidents();
  #chart = new AgeChart("age-chart", "The cell's ages over two minutes", { first: "Mean age, by priority", second: "Oldest UE" });
  #overrides = {};

  constructor({ cell }, page) {
    [this.cellId, this.page, this.title] = [cell, page, `Cell ${cell}`];
    this.attention = new Attention(cell, page);
    this.dismissal = new Outcome("dismissed", page);
    const save = (changes) => patch(cellPath(cell), changes);
    this.form = new SettingsForm({ who: cell, fields: FIELDS, valuesOf: (state) => state.settings, save, question: (changes) => this.#question(changes) }, page);
  }

  #question({ mode }) {
    if (mode === "steer") return `Steer ${this.cellId}? Its MAC would stop its own scheduler, and the service would make every uplink grant.`;
    return mode === null && this.#overrides.mode && this.#overrides.mode !== "steer" && `Without the override, ${this.cellId} follows its gNB, the config file or an A1 policy, which may have it steered. Remove it?`;
  }

  async load() {
    const [stamp, path] = [new Stamp(), cellPath(this.cellId)];
    const [cell, attention, listed, { incidents }] = await Promise.all([
      readIfKnown(path),
      this.attention.load(),
      readIfKnown(`${path}/ues`, { search: address().search, ...pageQuery("page") }),
      read("v1/incidents", { cell: this.cellId, severity: "long", limit: 10 }),
    ]);
    const heard = stamp.earlier(cell.state?.silence_seconds);
    if (cell.state) this.#chart.add(heard, { first: cell.state.mean_aoi_seconds, second: cell.state.max_aoi_seconds });
    this.#overrides = cell.overrides ?? {};
    return { stamp, heard, cell, attention, listed, incidents, tally: attention.cells[0] ?? { missing: 0, late: 0, missed: 0 } };
  }

  liveness({ cell, heard }) {
    return cell.state ? silentLiveness(this.cellId, heard) : ["Not live", `The service does not have the cell ${this.cellId}.`];
  }

  #summary({ heard, cell: { state, notice }, tally }) {
    if (!state) {
      const why = tally.is_gone ? "Its gNB stopped calling, and the service has forgotten it." : (notice ?? "No gNB has called for it.");
      return section("summary", "At a glance", heard, h("p", { class: "failed" }, `${why} ${troubles(tally)}`));
    }
    const late = tally.late + tally.missed;
    const missing = tally.missing ? `${several(tally.missing, "more device")} missing. ` : "";
    return section("summary", "At a glance", heard,
      cards({
        gain: gain(state, state.settings),
        late: [`${count(late)} of ${several(state.ues, "UE")} ${heard.isLive ? "late" : "late back then"}`, `${missing}A UE is late if it is older than its limit, or misses its target or its deadline too often.`, late + tally.missing],
        missed: missedSlots(state),
      }));
  }

  #dismissAll(missing) {
    const dismiss = async () => {
      await request(`${cellPath(this.cellId)}/missing`, "DELETE");
      return `No device is listed as missing from ${this.cellId} any more.`;
    };
    const label = `Dismiss the ${several(missing, "device")} missing from ${this.cellId}`;
    return h("p", { id: "dismissal" }, missing > 0 && h("button", { id: "dismiss", onclick: () => this.dismissal.follow(dismiss) }, label), this.dismissal.render());
  }

  render(answer) {
    const { stamp, heard, cell, attention, listed, incidents, tally } = answer;
    const isCalling = cell.state && !heard.isSilent;
    return [
      this.#summary(answer),
      this.attention.render(attention, stamp, isCalling ? "No device is late or missing." : "Nothing is known of its devices now."),
      this.#dismissAll(tally.missing),
      cell.state && notices(warningsOf(cell.state), heard),
      section("change", `Settings of ${this.cellId}`, heard, this.form.render(cell, heard)),
      cell.state && section("load", "Age and load", heard, h("div", { class: "pair" }, h("div", null, this.#chart.render(heard)), figures(cell.state))),
      listed.ues && section("ues", "Its UEs", heard, searchBox("Search this cell by name", this.page),
        this.#ues.render(listed, stamp, this.cellId) || h("p", null, "There is none to show."), pager("page", listed.total, this.page)),
      this.#incidents.render(incidents, stamp),
    ];
  }
}
