// The tables of UEs and devices: those that need attention, and those that a search has found.
import { hrefOf, placeOf } from "./address.js";
import { h } from "./dom.js";
import { section } from "./freshness.js";
import { Table, pageQuery, pager } from "./lists.js";
import { read } from "./service.js";
import { count, duration, ueId, verdict } from "./words.js";

const COLUMNS = [
  ["Device", "its UE ID, and its cell"],
  ["State", "and why", "text"],
  ["Peak age", "of the last 5 to 10 s", "wide"],
  ["Limit", "its target, or what is normal for it", "wide"],
  ["p99 delay", "and its deadline", "wide"],
  ["Grants", "added each second", "wide"],
];

function valuesOf({ ue, cellId }) {
  const { name, state, missing } = ue;
  const [text, detail, failed] = verdict(ue);
  const id = ue.ue_id !== null && `UE ${ueId(ue.ue_id)}`;
  return [
    { text: name ?? id, detail: [name && state && id, cellId].filter(Boolean).join(", "), href: hrefOf(placeOf(name, cellId, ue.ue_id)) },
    { text, detail: failed && detail, failed },
    duration(state?.bulk ? null : (state?.recent_peak_aoi_seconds ?? missing?.aoi_seconds)),
    duration((state ?? missing)?.age_limit_seconds),
    { text: duration(state?.delay_p99_seconds), detail: state?.max_delay_ms && `${state.max_delay_ms} ms` },
    state ? count(Math.round(state.grants_per_second)) : "–",
  ];
}

export class UeTable extends Table {
  constructor(id) {
    super(id, COLUMNS);
  }

  render({ ues, devices, question }, stamp, defaultCellId = null) {
    const items = (ues ?? devices).map((ue) => {
      const cellId = ue.cell_id ?? ue.missing?.cell_id ?? defaultCellId;
      return { key: JSON.stringify([ue.name, ue.name ? null : [cellId, ue.ue_id]]), stamp: stamp.earlier(ue.silence_seconds), ue, cellId };
    });
    return super.render(items, valuesOf, question);
  }
}

export class Attention {
  #table = new UeTable("attention-rows");

  constructor(cellId, page) {
    [this.cellId, this.page] = [cellId, page];
  }

  load() {
    return read("v1/attention", { cell: this.cellId, ...pageQuery("attention") });
  }

  // `ifNone` must not vouch for cells that are silent.
  render(listed, stamp, ifNone) {
    const { total } = listed;
    return section("attention", "What needs attention", stamp, this.#table.render(listed, stamp) || h("p", null, total ? "This page is empty." : ifNone), pager("attention", total, this.page));
  }
}
