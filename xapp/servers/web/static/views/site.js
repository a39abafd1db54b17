// The site: what needs attention in any cell.
import { address, hrefOf } from "../parts/address.js";
import { h } from "../parts/dom.js";
import { Stamp, section } from "../parts/freshness.js";
import { LatestIncidents } from "../parts/incidents.js";
import { Table, cards, notices, pageQuery, pager, searchBox } from "../parts/lists.js";
import { read } from "../parts/service.js";
import { Attention, UeTable } from "../parts/ues.js";
import { SOURCES, TARGET_STATES, count, duration, several } from "../parts/words.js";
import { troubles, warningsOf } from "./cell.js";

const CELL_COLUMNS = [["Cell"], ["State", "of its gNB and its devices", "text"], ["UEs"], ["Mode", "", "wide"], ["Mean age", "by priority", "wide"], ["Gain", "for the average packet", "wide"]];
const POLICY_COLUMNS = [["Policy", "and whom it is for"], ["Settings", "", "text"], ["State", "", "text"]];

function cellValues({ tally, state, stamp }) {
  const link = { text: tally.cell_id, href: hrefOf({ cell: tally.cell_id }) };
  const detail = troubles(tally);
  if (!state) return [link, { text: "Gone", detail: `The service has forgotten it. ${detail}`, failed: true }, "–", "–", "–", "–"];
  return [
    link,
    { text: stamp.isSilent ? "Silent" : "Calling", detail, failed: stamp.isSilent },
    count(state.ues),
    { text: state.settings.mode, detail: SOURCES[state.sources.mode] },
    duration(state.mean_aoi_seconds),
    state.gain ? { text: duration(state.gain.saved_seconds), detail: `± ${duration(state.gain.margin_seconds)}${state.gain.is_forecast ? ", a forecast" : ""}` } : "–",
  ];
}

function policyState({ refusal, settings, cell_id: cellId, outranked, target_state: target, deadline, unconfirmed }) {
  if (unconfirmed) return ["Unconfirmed", "The mediator has not sent it again. It stays in force until either of you deletes it."];
  if (refusal) return [settings ? "Its update was refused" : "Refused", refusal];
  if (cellId === null) return ["Waiting", "Its subject is not at this process."];
  const lost = outranked.length ? `An override or a newer policy has won for ${outranked.join(", ")}.` : "";
  if (outranked.length === Object.keys(settings).length) return ["Outranked", lost];
  const promises = [target && `Its target: ${TARGET_STATES[target]}`, deadline && `Its deadline: ${TARGET_STATES[deadline.state]}`];
  return [promises.filter(Boolean).join(". ") || "In force", lost];
}

function policyValues({ policy }) {
  const pairs = (fields) => Object.entries(fields ?? {}).map(([name, value]) => `${name} ${String(value).slice(0, 40)}`).join(", ");
  const [text, detail] = policyState(policy);
  return [{ text: policy.instance_id, detail: pairs(policy.scope) }, pairs(policy.settings), { text, detail, failed: policy.refusal || policy.unconfirmed || policy.target_met === false }];
}

function summary(cells, unheard) {
  const heard = cells.filter((cell) => !unheard.includes(cell));
  const sum = (some, figure) => some.reduce((total, cell) => total + figure(cell), 0);
  const [missing, late, missed] = [sum(cells, ({ tally }) => tally.missing), sum(heard, ({ tally }) => tally.late), sum(heard, ({ tally }) => tally.missed)];
  const names = unheard.slice(0, 5).map(({ key }) => key).join(", ") + (unheard.length > 5 ? " and more" : "");
  return cards({
    heard: [`${count(heard.length)} of ${several(cells.length, "cell")} calling`, unheard.length ? `Nothing is known now of the devices in ${names}.` : "Every gNB is sending its indications.", unheard.length],
    late: heard.length
      ? [`${count(late + missed)} of ${several(sum(heard, ({ state }) => state.ues), "UE")} late`, "Those in calling cells that are older than their limits, or miss their targets or deadlines too often.", late + missed]
      : ["Lateness is not known", "No cell is calling.", true],
    missing: [`${several(missing, "device")} missing`, "Those that have a name, have left, and have not been dismissed.", missing],
  });
}

export class SiteView {
  title = "Site";
  #cells = new Table("cell-rows", CELL_COLUMNS);
  #policies = new Table("policy-rows", POLICY_COLUMNS);
  #found = new UeTable("ue-rows");
  #incidents = new LatestIncidents();

  constructor(_, page) {
    [this.page, this.attention] = [page, new Attention(null, page)];
  }

  async load() {
    const [stamp, { search }] = [new Stamp(), address()];
    const [listed, attention, { incidents }, a1, found] = await Promise.all([
      read("v1/cells", { limit: 100_000 }),
      this.attention.load(),
      read("v1/incidents", { severity: "long", limit: 10 }),
      read("v1/policies", { limit: 20 }),
      search && read("v1/devices", { search, ...pageQuery("page") }),
    ]);
    const states = new Map(listed.cells.map((cell) => [cell.cell_id, cell.state]));
    const cells = attention.cells.flatMap((tally) => {
      const state = states.get(tally.cell_id);
      // One that has come between the two answers is shown next time.
      return state || tally.is_gone ? [{ key: tally.cell_id, tally, state, stamp: stamp.earlier(state?.silence_seconds) }] : [];
    });
    const unheard = cells.filter((cell) => !cell.state || cell.stamp.isSilent);
    return { stamp, listed, attention, incidents, a1, found, cells, unheard };
  }

  liveness({ cells, unheard }) {
    if (!unheard.length) return ["Live", ""];
    return [unheard.length < cells.length ? "Partly live" : "Not live", `${count(unheard.length)} of ${several(cells.length, "cell")} silent or gone.`];
  }

  #policySection({ policies, total }, stamp, cells) {
    const stampOf = (policy) => cells.find(({ key }) => key === policy.cell_id)?.stamp ?? stamp;
    const items = policies.map((policy) => ({ key: policy.instance_id, stamp: stampOf(policy), policy }));
    const more = total > policies.length && h("small", null, `The API lists all ${count(total)}.`);
    return total > 0 && section("policies", "A1 policies", stamp, this.#policies.render(items, policyValues), more);
  }

  render({ stamp, listed, attention, incidents, a1, found, cells, unheard }) {
    const warnings = cells.flatMap(({ key, state, stamp: its }) => (state && !its.isSilent ? warningsOf(state).map((line) => `${key}: ${line}`) : []));
    const lines = [listed.config_problem, listed.core_problem, ...warnings].filter(Boolean);
    const elsewhere = listed.elsewhere.map((home) => h("p", null, `The cell ${home.cell_id} is at the replica ${home.replica}.`));
    const welcome = !elsewhere.length && h("p", { id: "empty" }, "No gNB has called yet. To see one, run ", h("code", null, "aoi-emulator run factory --mode watch --realtime --target HOST:PORT"), ".");
    const results = found && [this.#found.render(found, stamp) || h("p", null, "No name holds that."), pager("page", found.total, this.page)];
    return [
      section("summary", "At a glance", stamp, cells.length ? summary(cells, unheard) : welcome),
      section("find", "Find a device", stamp, searchBox("Search all cells by name", this.page), results),
      cells.length > 0 && this.attention.render(attention, stamp, unheard.length ? "No device is known to need it, but not all cells are calling." : "No device is late or missing."),
      notices(lines, stamp),
      cells.length + elsewhere.length > 0 && section("cells", "Cells", stamp, this.#cells.render(cells, cellValues), elsewhere),
      this.#incidents.render(incidents, stamp),
      this.#policySection(a1, stamp, cells),
      h("footer", { id: "version" }, `aoi-xapp ${listed.version}`),
    ];
  }
}
