// Incidents: a table that links to their devices, and a device's own with their timelines.
import { hrefOf, placeOf } from "./address.js";
import { timelineChart } from "./charts.js";
import { h } from "./dom.js";
import { asOf, section } from "./freshness.js";
import { Steady, Table } from "./lists.js";
import { CAUSES, clockTime, count, duration, several, ueId } from "./words.js";

const EVENTS = {
  sr: () => "The UE asked for a grant.",
  bsr: ({ bytes }) => `The UE reported ${count(bytes)} B waiting.`,
  data: ({ bytes, seconds }, grant) => `${grant} carried ${count(bytes)} B${seconds ? `, after ${duration(seconds)} of retries` : ""}.`,
  empty: (_, grant) => `${grant} found no data.`,
  failed: (_, grant) => `${grant} failed.`,
  not_granted: (_, grant) => `${grant} was not issued.`,
  pause: ({ seconds }) => `The gNB paused the UE${seconds ? ` for ${duration(seconds)}` : ""}.`,
};

const KEY = "The shade is the time over its limit. A hollow mark is a grant that carried nothing, and an orange one is a fault.";
const itemsOf = (incidents, stamp) => incidents.map((incident) => ({ key: incident.id, stamp, incident }));
const causeOf = ({ cause }) => CAUSES[cause] ?? cause;

function notesOf({ is_ongoing: isOngoing, duration_seconds: length, breaches, others_hit: others }) {
  const run = breaches > 1 ? `, in ${count(breaches)} breaches` : "";
  const notes = [isOngoing ? `It has gone on for ${duration(length)}${run}.` : `It lasted ${duration(length)}${run}.`];
  return [...notes, others && `It hit ${several(others, "other UE")} at once.`].filter(Boolean).join(" ");
}

export class LatestIncidents extends Table {
  constructor() {
    super("incident-rows", [["Device", "and when"], ["Peak", "and its limit"], ["Why", "brief ones are left out", "text"]]);
  }

  render(incidents, stamp) {
    const table = super.render(itemsOf(incidents, stamp), ({ incident: each }) => [
      {
        text: each.device ?? `UE ${ueId(each.ue_id)}`,
        detail: `${clockTime(each.started_at)}, in ${each.cell}`,
        href: hrefOf({ ...placeOf(each.device, each.cell, each.ue_id), incident: each.id }),
      },
      { text: duration(each.peak_seconds), detail: `${each.limit} ${duration(each.limit_seconds)}`, failed: each.severity === "severe" },
      { text: causeOf(each), detail: notesOf(each) },
    ]);
    return section("incidents", "The latest incidents", stamp, table || h("p", null, "None is on record. Only a device with a target or a deadline has any."));
  }
}

function timeline(incident) {
  const row = (event) => {
    const words = EVENTS[event.event]?.(event, event.granted_by === "service" ? "The service's grant" : "The MAC's grant");
    return h("tr", null, h("td", null, duration(event.at_seconds)), h("td", { class: "text" }, words ?? event.event));
  };
  if (!incident.timeline.length) return h("p", null, "Nothing was heard of it around that time.");
  const headings = h("tr", null, h("th", { scope: "col" }, "Time"), h("th", { scope: "col", class: "text" }, "Event", h("small", null, "around its worst breach; it passed its limit at 0")));
  return h("div", { class: "pair" }, h("div", null, timelineChart(incident), h("small", null, KEY)), h("table", null, h("thead", null, headings), h("tbody", null, incident.timeline.map(row))));
}

export class OwnIncidents extends Steady {
  constructor() {
    super("incident-list");
  }

  render({ incidents, total }, stamp, openedId) {
    const entry = ({ incident: each, stamp: its }) =>
      h("details", { key: each.id, startsOpen: each.id === openedId },
        h("summary", null,
          `${clockTime(each.started_at)}: `,
          h("span", { class: each.severity === "severe" && "failed" }, `${duration(each.peak_seconds)} against a ${each.limit} of ${duration(each.limit_seconds)}`),
          `. ${causeOf(each)}.`, h("small", null, `It was in ${each.cell}. ${notesOf(each)}`), asOf(its)),
        timeline(each));
    const more = total > incidents.length && h("small", null, `aoi-xapp incidents lists all ${count(total)}.`);
    return section("incidents", "Its incidents", stamp, h("div", { id: this.id }, this.order(itemsOf(incidents, stamp)).map(entry)), !total && h("p", null, "None is on record."), more);
  }
}
