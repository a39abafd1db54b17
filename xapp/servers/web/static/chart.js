import { duration } from "./words.js";

const WINDOW_SECONDS = 120;
const [LEFT, MARGIN, TOP, BOTTOM] = [64, 20, 10, 175];

function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// Lines of ages over the last two minutes, with the newest at the right.
export class Chart {
  #samples = [];

  constructor(svg) {
    this.svg = svg;
  }

  clear() {
    this.#samples = [];
  }

  // `ages` has seconds, or null, by the class of each line.
  add(ages) {
    const now = performance.now() / 1000;
    const samples = [...this.#samples.filter(({ time }) => now - time <= WINDOW_SECONDS), { time: now, ages }];
    this.#samples = samples;
    const highest = Math.max(0.004, ...samples.flatMap((sample) => Object.values(sample.ages)));
    const decade = 10 ** Math.floor(Math.log10(highest / 4));
    const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => size * 4 >= highest);
    const right = this.svg.clientWidth - MARGIN;
    const x = (ago) => right - ((right - LEFT) * ago) / WINDOW_SECONDS;
    const y = (seconds) => BOTTOM - ((BOTTOM - TOP) * seconds) / (step * 4);

    const shapes = [];
    for (let tick = 0; tick <= 4; tick++) {
      const [level, ago] = [y(tick * step), (tick * WINDOW_SECONDS) / 4];
      shapes.push(
        shape("line", { x1: LEFT, x2: right, y1: level, y2: level }),
        shape("text", { x: LEFT - 6, y: level + 4, "text-anchor": "end" }, duration(tick * step).replace(".0 ", " ")),
        shape("text", { x: x(ago), y: BOTTOM + 18, "text-anchor": "middle" }, ago ? `−${ago} s` : "now"),
      );
    }
    for (const line of Object.keys(ages)) {
      const known = samples.filter((sample) => sample.ages[line] !== null);
      const points = known.map((sample) => `${x(now - sample.time)},${y(sample.ages[line])}`);
      if (line === "limit" && points.length) points.unshift(`${LEFT},${y(known[0].ages[line])}`);
      shapes.push(shape("polyline", { class: line, points: points.join(" ") }));
    }
    this.svg.replaceChildren(...shapes);
  }
}
