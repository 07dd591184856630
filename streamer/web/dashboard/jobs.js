// The table of jobs: throughput, lag and error over the last minute.

import { sparkline } from "./chart.js";
import { count, figure, html } from "./dom.js";

const SLOTS = 60;
const RATE_SLOTS = 3; // results come in batches, so a rate over one poll would jump about

export class JobRow {
  #history = [];
  element = html("tr");

  show(job) {
    const now = performance.now() / 1000;
    if (job.records_out < this.#history.at(-1)?.out) this.#history = []; // a restart
    const before = this.#history.at(-RATE_SLOTS) ?? this.#history[0];
    const rate = before && (job.records_out - before.out) / (now - before.now);
    const latest = { now, out: job.records_out, rate, lag: job.lag, error: job.error };
    this.#history = [...this.#history.slice(1 - SLOTS), latest];

    const trend = (field) => {
      const line = sparkline(this.#history.map((point) => point[field]));
      return html("td", { class: field }, html("div", { class: "trend" }, figure(latest[field], 3), line));
    };
    const total = (value, attributes) => html("td", { class: "number", ...attributes }, count(value));
    const rejected = Object.values(job.rejected).reduce((sum, n) => sum + n, 0);
    const listed = (counts) => Object.entries(counts).map(([name, n]) => `${count(n)} ${name}`).join(", ");
    const state = html("span", { class: `state ${job.unready ? "bad" : "good"}` }, job.unready ?? "Ready");
    this.element.replaceChildren(
      html("th", { scope: "row" }, job.name, html("small", {}, job.name === job.kind ? "" : job.kind)),
      html("td", {}, state),
      ...["rate", "lag", "error"].map(trend),
      total(job.records_in),
      total(job.models),
      total(job.incidents.alert ?? 0),
      total(job.incidents.outlier ?? 0, { title: listed(job.incidents) }),
      total(rejected, rejected ? { class: "number warn", title: listed(job.rejected) } : {}),
    );
    // A narrow screen has no row of headings, so each cell shows its own.
    const headings = document.querySelectorAll("#jobs thead th");
    [...this.element.children].forEach((cell, at) => (cell.dataset.heading = headings[at].textContent));
  }
}
