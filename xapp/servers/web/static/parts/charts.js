// The three plots: ages over time, the distribution of delay, and an incident's timeline.
import { h } from "./dom.js";
import { clockTime, duration, percent } from "./words.js";

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [560, 84, 520, 14, 190];
const WINDOW_SECONDS = 120;
const GAP_MS = 5000;

const short = (seconds) => duration(seconds).replace(".0 ", " ");
const scale = (from, to, start, end) => (value) => Math.round(10 * (start + ((end - start) * (value - from)) / (to - from))) / 10;
const pointsOf = (pairs) => pairs.map((pair) => pair.join()).join(" ");
const frame = (id, label, height, ...shapes) => h("svg", { id, role: "img", "aria-label": label, viewBox: `0 0 ${WIDTH} ${height}` }, shapes);
const level = (y, text) => [h("line", { x1: LEFT, x2: RIGHT, y1: y, y2: y }), h("text", { x: LEFT - 6, y: y + 4, "text-anchor": "end" }, text)];
const tick = (x, text, y = BOTTOM + 22) => h("text", { x, y, "text-anchor": "middle" }, text);
const legend = (names) => h("p", { class: "legend" }, Object.entries(names).map(([kind, name]) => name && h("span", { class: kind }, name)));
const QUARTERS = [0, 1, 2, 3, 4];

// A round step, of which four reach that far.
function stepFor(highest) {
  const decade = 10 ** Math.floor(Math.log10(highest / 4));
  return [1, 2, 2.5, 5, 10].map((factor) => factor * decade).find((step) => step * 4.0001 >= highest);
}

// It has only what was live when it was read, so a line breaks off where nothing was known.
export class AgeChart {
  #samples = [];

  // `names` has the legend, by the class of each line.
  constructor(id, label, names) {
    Object.assign(this, { id, label, names });
  }

  add(stamp, ages) {
    if (stamp.isSilent || stamp.at <= this.#samples.at(-1)?.at) return;
    this.#samples = [...this.#samples.filter(({ at }) => stamp.at - at <= 1000 * WINDOW_SECONDS), { at: stamp.at, ages }];
  }

  #runs(line) {
    const runs = [];
    this.#samples.forEach(({ at, ages }, index) => {
      const before = this.#samples[index - 1];
      if (ages[line] === null) return;
      if (!before || before.ages[line] === null || at - before.at > GAP_MS) runs.push([]);
      runs.at(-1).push([at, ages[line]]);
    });
    return runs;
  }

  render(stamp) {
    const end = this.#samples.at(-1)?.at;
    if (!end) return h("p", null, "Nothing has been live since this view was opened.");
    const step = stepFor(Math.max(0.004, ...this.#samples.flatMap(({ ages }) => Object.values(ages))));
    const [x, y] = [scale(end - 1000 * WINDOW_SECONDS, end, LEFT, RIGHT), scale(0, 4 * step, BOTTOM, TOP)];
    const lines = Object.keys(this.names).map((line) => [line, this.#runs(line)]).filter(([, runs]) => runs.length);
    const times = [2, 1, 0].map((halves) => end - (halves * 1000 * WINDOW_SECONDS) / 2);
    return [
      legend(Object.fromEntries(lines.map(([line]) => [line, this.names[line]]))),
      frame(this.id, this.label, BOTTOM + 30,
        QUARTERS.map((place) => level(y(place * step), short(place * step))),
        times.map((at) => tick(x(at), at === end && stamp.isLive ? "now" : clockTime(at))),
        // The first point comes twice, so that a single one shows.
        lines.map(([line, runs]) => runs.map((run) => h("polyline", { class: line, points: pointsOf([run[0], ...run].map(([at, age]) => [x(at), y(age)])) })))),
    ];
  }
}

// The share of updates that took longer than each delay. A deadline is kept if the curve passes below its dot.
export function delayChart({ updates, edges_seconds: edges, longer, least_longer: least, most_longer: most }, deadline, allowed) {
  const decades = Math.min(6, Math.max(2, Math.ceil(Math.log10(Math.max(updates, deadline ? 2 / allowed : 1)))));
  const floor = 10 ** -decades;
  const longest = edges[Math.min(edges.length - 1, most.findLastIndex((share) => share > Math.max(floor, 0.5 / updates)) + 1)];
  const step = stepFor(Math.max(0.004, longest, 1.2 * deadline));
  const [x, logY] = [scale(0, 4 * step, LEFT, RIGHT), scale(-decades, 0, BOTTOM, TOP)];
  const y = (share) => logY(Math.log10(Math.max(share, floor)));
  const curve = (shares) => edges.flatMap((edge, index) => (edge <= longest ? [[x(edge), y(shares[index])]] : []));
  const levels = Array.from({ length: decades + 1 }, (_, power) => 10 ** -power);
  return [
    legend({ first: "Share that took longer", range: "What it can be", target: deadline > 0 && `Deadline, for all but ${percent(allowed, true)}` }),
    frame("delay-chart", "The share of its updates that took longer than each delay", BOTTOM + 30,
      levels.map((share) => level(y(share), percent(share, true))),
      QUARTERS.map((place) => tick(x(place * step), short(place * step))),
      h("polygon", { class: "range", points: pointsOf([...curve(least), ...curve(most).reverse()]) }),
      h("polyline", { class: "first", points: pointsOf(curve(longer)) }),
      deadline > 0 && [
        h("polyline", { class: "target", points: pointsOf([[x(deadline), TOP], [x(deadline), y(allowed)], [RIGHT, y(allowed)]]) }),
        h("circle", { class: "target", cx: x(deadline), cy: y(allowed), r: 4 }),
      ]),
  ];
}

const LANES = { ue: "UE", mac: "MAC", service: "Service" };
const MARKS = { sr: "first", bsr: "range", data: "first", empty: "hollow", failed: "second", not_granted: "second hollow", pause: "second" };

export function timelineChart({ timeline, duration_seconds: length }) {
  const times = timeline.map((event) => event.at_seconds);
  const start = Math.min(0, ...times);
  const end = Math.max(0.001, Math.min(length, -start), ...times); // A long breach must not squeeze its events.
  const x = scale(start, end, LEFT + 8, RIGHT - 8);
  const y = (lane) => 20 + 26 * Object.keys(LANES).indexOf(lane);
  const laneOf = ({ event, granted_by: by }) => by ?? (event === "pause" ? "mac" : "ue");
  return frame(undefined, "The events of the table, with the time over its limit shaded", 116,
    h("rect", { class: "breach", x: x(0), width: Math.max(2, x(Math.min(length, end)) - x(0)), y: 4, height: 84 }),
    Object.entries(LANES).map(([lane, name]) => level(y(lane), name)),
    [start, end].map((time) => tick(x(time), short(time), 108)),
    timeline.map((event) => h("circle", { class: MARKS[event.event], cx: x(event.at_seconds), cy: y(laneOf(event)), r: 4 })));
}
