export const WINDOW_SECONDS = 120;
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 880, 10, 195];

export function duration(seconds) {
  if (seconds === null) return "–";
  return seconds < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(1)} s`;
}

function shape(name, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

// Draws samples of {time, weighted, stalest}, all in seconds, with the newest at the right.
export function drawChart(svg, samples) {
  const highest = Math.max(0.004, ...samples.flatMap((sample) => [sample.weighted, sample.stalest]));
  const decade = 10 ** Math.floor(Math.log10(highest / 4));
  const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => size * 4 >= highest);
  const x = (age) => RIGHT - ((RIGHT - LEFT) * age) / WINDOW_SECONDS;
  const y = (seconds) => BOTTOM - ((BOTTOM - TOP) * seconds) / (step * 4);

  const shapes = [];
  for (let tick = 0; tick <= 4; tick++) {
    const [level, age] = [y(tick * step), (tick * WINDOW_SECONDS) / 4];
    shapes.push(
      shape("line", { x1: LEFT, x2: RIGHT, y1: level, y2: level }),
      shape("text", { x: LEFT - 6, y: level + 4, "text-anchor": "end" }, duration(tick * step).replace(".0 ", " ")),
      shape("text", { x: x(age), y: BOTTOM + 18, "text-anchor": "middle" }, age ? `−${age} s` : "now"),
    );
  }
  for (const series of ["stalest", "weighted"]) {
    const points = samples.map((sample) => `${x(samples.at(-1).time - sample.time)},${y(sample[series])}`);
    shapes.push(shape("polyline", { class: series, points: points.join(" ") }));
  }
  svg.replaceChildren(...shapes);
}
