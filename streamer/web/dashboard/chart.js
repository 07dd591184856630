// Draws a series and sparklines as SVG.

import { figure, html, svg } from "./dom.js";

const HEIGHT = 250;
const TOP = 8;
const BOTTOM = HEIGHT - 24;
const CHARACTER_WIDTH = 6.6;
const known = Number.isFinite;

/** Cuts `items` into runs of those that pass, as [position, item] pairs, so that gaps show. */
function runs(items, passes) {
  const found = [[]];
  items.forEach((item, at) => (passes(item) ? found.at(-1).push([at, item]) : found.push([])));
  return found.filter((run) => run.length);
}

const trace = (pairs) => "M" + pairs.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L");

function verticalRange(points) {
  const extent = (...fields) => {
    const values = points.flatMap((point) => fields.map((field) => point[field])).filter(known);
    return [Math.min(...values), Math.max(...values)];
  };
  const [least, most] = extent("value", "estimate", "baseline", "forecast");
  if (!known(least)) return [0, 1];
  // The very wide band of a series that is warming up must not flatten the rest.
  const [lowest, highest] = extent("value", "estimate", "baseline", "forecast", "lower", "upper");
  const room = (most - least) / 3;
  const [low, high] = [Math.max(lowest, least - room), Math.min(highest, most + room)];
  const isFlat = high - low <= Math.abs(high) * 1e-12;
  const margin = isFlat ? Math.abs(high) / 10 || 1 : (high - low) / 20;
  return [low - margin, high + margin];
}

/** Returns round values between `low` and `high`, each with its label. */
function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((n) => n * power).find((size) => (high - low) / size <= 6);
  const digits = Math.ceil(Math.log10(Math.max(-low, high) / step)) + 1;
  const first = Math.ceil(low / step);
  return Array.from({ length: 7 }, (_, n) => (first + n) * step)
    .filter((value) => value <= high)
    .map((value) => [value, figure(value, Math.min(15, Math.max(2, digits)))]);
}

function timeLabels(points, x, width) {
  const room = Math.max(90, points[0].tick.length * CHARACTER_WIDTH + 40);
  const labels = Math.min(points.length, Math.max(1, Math.floor(width / room)));
  return Array.from({ length: labels }, (_, n) => {
    const at = Math.floor(((n + 0.5) * points.length) / labels);
    return svg("text", { x: x(at), y: HEIGHT - 6, "text-anchor": "middle" }, points[at].tick);
  });
}

/** A plot of points, each with the fields of a result and {time, tick, forecast, ahead}. */
export class Chart {
  #points = [];
  #pointer = null;
  #plot = svg("svg", { height: HEIGHT, role: "img", "aria-label": "Values, estimate, baseline, alerts and forecast" });
  #tip = html("div", { class: "tip", hidden: "" });
  element = html("div", { class: "chart" }, this.#plot, this.#tip);

  constructor() {
    const point = (offset) => {
      this.#pointer = offset;
      this.draw();
    };
    this.#plot.addEventListener("pointermove", (event) => point(event.offsetX));
    this.#plot.addEventListener("pointerleave", () => point(null));
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  draw(points = this.#points) {
    this.#points = points;
    this.#tip.hidden = true;
    if (!points.length) return this.#plot.replaceChildren();
    const [low, high] = verticalRange(points);
    const levels = ticks(low, high);
    const left = 12 + CHARACTER_WIDTH * Math.max(3, ...levels.map(([, text]) => text.length));
    const right = this.element.clientWidth - 4;
    const spacing = (right - left) / Math.max(1, points.length - 1);
    const x = (at) => left + at * spacing;
    const y = (value) => BOTTOM - (BOTTOM - TOP) * Math.min(1, Math.max(0, (value - low) / (high - low)));
    const placed = (run, field) => run.map(([at, point]) => [x(at), y(point[field])]);
    const path = (name, passes, shape) =>
      svg("path", { class: name, d: runs(points, passes).map(shape).join("") });
    const line = (field) => path(field, (p) => known(p[field]), (run) => trace(placed(run, field)));
    const band = (name, ahead) =>
      path(
        name,
        (p) => known(p.lower) && known(p.upper) && Boolean(p.ahead) === ahead,
        (run) => trace([...placed(run, "upper"), ...placed(run, "lower").reverse()]) + "Z",
      );
    const dots = (name, passes) =>
      path(name, passes, (run) => placed(run, "value").map((dot) => trace([dot, dot])).join(""));
    const shade = (run) => {
      const [from, to] = [Math.max(left, x(run[0][0] - 0.5)), Math.min(right, x(run.at(-1)[0] + 0.5))];
      return trace([[from, TOP], [to, TOP], [to, BOTTOM], [from, BOTTOM]]) + "Z";
    };

    this.#plot.replaceChildren(
      path("alert", (p) => p.alert, shade),
      ...levels.flatMap(([value, text]) => [
        svg("path", { class: "grid", d: trace([[left, y(value)], [right, y(value)]]) }),
        svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, text),
      ]),
      ...timeLabels(points, x, right - left),
      band("band", false),
      band("forecast-band", true),
      dots("value", (p) => known(p.value) && !p.outlier),
      line("baseline"),
      line("estimate"),
      line("forecast"),
      dots("outlier", (p) => known(p.value) && p.outlier),
    );
    const at = this.#pointer === null ? -1 : Math.round((this.#pointer - left) / spacing);
    if (points[at]) this.#describe(points[at], x(at), x(at) > right / 2);
  }

  #describe(point, x, toTheLeft) {
    this.#plot.append(svg("path", { class: "cursor", d: trace([[x, TOP], [x, BOTTOM]]) }));
    const lines = ["value", "estimate", "baseline", "forecast", "lower", "upper", "score", "anomaly"]
      .filter((field) => known(point[field]))
      .map((field) => html("div", {}, html("span", {}, field), figure(point[field], 5)));
    this.#tip.replaceChildren(html("b", {}, point.time), ...lines);
    this.#tip.style.left = `${x}px`;
    this.#tip.classList.toggle("left", toTheLeft);
    this.#tip.hidden = false;
  }
}

/** Draws values on a scale that starts at zero, with the latest at the right edge. */
export function sparkline(values) {
  const slots = Math.max(10, values.length);
  const [width, height] = [120, 22];
  const top = Math.max(0, ...values.filter(known)) || 1;
  const pieces = runs(values, known).map((run) =>
    run.map(([at, value]) => [
      (width * (slots - values.length + at)) / (slots - 1),
      height - 1 - ((height - 3) * value) / top,
    ]),
  );
  const closed = (piece) => trace([[piece[0][0], height], ...piece, [piece.at(-1)[0], height]]);
  return svg(
    "svg",
    { class: "spark", width, height, "aria-hidden": "true" },
    svg("path", { class: "band", d: pieces.map(closed).join("") }),
    svg("path", { class: "estimate", d: pieces.map(trace).join("") }),
  );
}
