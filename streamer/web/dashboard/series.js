// The panel of a `denoise` job.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { count, figure, html, svg } from "./dom.js";
import { Panel } from "./panel.js";

const SHOWN = 300;
const HORIZON = 48;
const NAMED_ALERTS = 8;
const DAY = 86_400;
const LEGEND = [
  ["value", "Value", "M8,6h0"],
  ["estimate", "Estimate", "M1,6h14"],
  ["band", "95% band", "M0,1h16v10h-16z"],
  ["baseline", "Baseline", "M1,6h14"],
  ["alert", "Alert", "M0,1h16v10h-16z"],
  ["outlier", "Outlier", "M8,6h0"],
  ["forecast", "Forecast", "M1,6h14"],
];

const real = (number) => number?.re ?? number;

function length(seconds) {
  const units = [["d", DAY], ["h", 3600], ["min", 60]];
  const [unit, size] = units.find(([, size]) => Math.abs(seconds) >= 2 * size) ?? ["s", 1];
  return `${figure(seconds / size)} ${unit}`;
}

/** Returns the published results, with the window's samples where none were kept. */
function history(view, results) {
  const held = view.values.map((value, at) => ({ value, estimate: view.estimates[at] }));
  // The window is ahead of the results under --delay, or while a batch is being published.
  const agrees = (end, back) =>
    back > results.length || real(results.at(-back).value) === real(view.values[end - back]);
  const last = held.findLastIndex((_, at) => [1, 2, 3].every((back) => agrees(at + 1, back)));
  const end = last < 0 ? held.length : last + 1;
  return [...held.slice(0, Math.max(0, end - results.length)), ...results, ...held.slice(end)];
}

/** Returns a function that names the slot `ahead` steps after the newest: in full, and briefly. */
function clock(view) {
  if (!view.times) return (ahead) => ({ time: `sample ${ahead}`, tick: `${ahead}` });
  const { step, times, forecast } = view;
  const newest = times.at(-1);
  const dated = Math.abs(newest) >= 1e8 || step >= DAY; // otherwise, counted from a start
  const [from, to] = step >= DAY ? [0, 10] : step * SHOWN > DAY ? [5, 16] : [11, step < 0.1 ? 23 : 19];
  return (ahead) => {
    const known = ahead > 0 ? forecast[ahead - 1].time : times[times.length - 1 + ahead];
    const seconds = known ?? newest + ahead * step;
    const iso = dated && new Date(Math.round(seconds * 1000)).toJSON()?.replace("T", " ");
    if (!iso) return { time: `${figure(seconds, 8)} s`, tick: `${figure(seconds, 6)} s` };
    return { time: step >= DAY ? iso.slice(0, to) : `${iso.slice(0, to)} UTC`, tick: iso.slice(from, to) };
  };
}

function facts(view) {
  const span = (samples) => (view.step ? length(samples * view.step) : `${figure(samples)} samples`);
  const waves = view.components
    .filter(({ period }) => period !== null && Math.abs(period) <= view.values.length)
    .filter(({ amplitude }, _, [strongest]) => amplitude >= strongest.amplitude / 10)
    .slice(0, 3)
    .map(({ period, amplitude }) => `${span(period)} (amplitude ${figure(amplitude, 2)})`);
  return [
    `Rank ${view.rank}`,
    view.step && `a sample every ${length(view.step)}`,
    waves.length && `periods of ${waves.join(", ")}`,
    view.values.some((value) => value?.re !== undefined) && "real part shown",
  ].filter(Boolean).join(" · ");
}

export class SeriesPanel extends Panel {
  #chart = new Chart();
  #alerts = html("p", { class: "alerts", role: "status" });
  #shownAlerts = "";
  #facts = html("p", { class: "note" });

  constructor(job) {
    super(job, "series");
    const keys = LEGEND.map(([name, text, d]) =>
      html("span", {}, svg("svg", { width: 16, height: 11 }, svg("path", { class: name, d })), text),
    );
    this.body.append(this.#chart.element, html("div", { class: "legend" }, ...keys), this.#facts, this.#alerts);
  }

  async load(key) {
    const alerts = await get("alerts", { job: this.job });
    const results = await get("series/recent", { job: this.job, key });
    return [await get("series", { job: this.job, key, horizon: HORIZON }), results, alerts];
  }

  show([view, results, alerts]) {
    const past = history(view, results).slice(-SHOWN);
    const ahead = view.forecast
      .slice(0, Math.ceil(past.length / 4))
      .map(({ value, lower, upper }) => ({ forecast: value, lower, upper, ahead: true }));
    const name = clock(view);
    this.#chart.draw(
      [...past, ...ahead].map((point, at) => ({
        ...Object.fromEntries(Object.entries(point).map(([field, value]) => [field, real(value)])),
        ...name(at + 1 - past.length),
      })),
    );
    this.#facts.textContent = facts(view);
    this.#listAlerts(alerts.map(({ key }) => key).reverse());
  }

  #listAlerts(keys) {
    if (JSON.stringify(keys) === this.#shownAlerts) return; // a new button would lose a click
    this.#shownAlerts = JSON.stringify(keys);
    const named = keys.slice(0, NAMED_ALERTS);
    this.#alerts.replaceChildren(
      html("span", { class: `state ${keys.length ? "bad" : "good"}` }, keys.length ? "Alerting" : "No alert is on"),
      ...named.map((key) => html("button", { type: "button", title: key, click: () => this.choose(key) }, key)),
      keys.length > named.length ? `and ${count(keys.length - named.length)} more` : "",
    );
  }
}
