// Every figure is drawn with the stamp of when it was last true.
import { h } from "./dom.js";
import { clockTime, duration } from "./words.js";

const SILENT_SECONDS = 2;
const LIVE_MS = 5000; // Beyond a poll's interval and a slow answer.
let isCutOff = false;

export const setCutOff = (flag) => (isCutOff = flag);

export class Stamp {
  // By the wall clock, as the others stand still while a laptop sleeps.
  constructor(at = Date.now(), isSilent = false) {
    this.at = at;
    this.isSilent = isSilent;
  }

  // For what a cell knew when its gNB last called, so long before this answer.
  earlier(silenceSeconds) {
    return new Stamp(this.at - 1000 * (silenceSeconds ?? 0), silenceSeconds >= SILENT_SECONDS);
  }

  get isLive() {
    return !isCutOff && !this.isSilent && Math.abs(Date.now() - this.at) < LIVE_MS;
  }

  get label() {
    return `As of ${clockTime(this.at)}, ${duration(Math.max(1, (Date.now() - this.at) / 1000), 0).replace(" ", "\u00a0")} ago.`;
  }
}

export const asOf = (stamp) => !stamp.isLive && h("small", { class: "as-of" }, stamp.label);

export const section = (id, title, stamp, ...children) =>
  h("section", { id, class: !stamp.isLive && "old" }, h("h2", null, title, asOf(stamp)), children);
