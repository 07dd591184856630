// What the panels of both kinds of job share: a title, a choice of model, and a line for problems.

import { get } from "./api.js";
import { count, html } from "./dom.js";

const LISTED = 200;
const RELIST_MS = 5000;
const BUSY = "The job is busy. On a first run, it is compiling its kernels.";

export class Panel {
  #choice = html("select", { change: () => this.refresh() });
  #filter = html("input", { type: "search", hidden: "", input: () => this.refresh(true) });
  #problem = html("p", { class: "problem", role: "status" });
  #listedAt = -Infinity;
  #turn = 0;
  body = html("div", { class: "body" });

  /** `noun` is what the job's models are called. A subclass gives `load(name)` and `show(data)`. */
  constructor(job, noun) {
    this.job = job.name;
    this.status = job;
    this.noun = noun;
    this.#choice.ariaLabel = noun;
    this.#filter.ariaLabel = `Filter by ${noun} name`;
    this.controls = html("div", { class: "controls" }, this.#filter, this.#choice);
    const title = html("div", {}, html("h2", {}, job.name), html("p", {}, job.caption ?? ""));
    this.element = html(
      "section",
      { class: `card panel ${job.kind}`, "data-job": job.name },
      html("div", { class: "head" }, title, this.controls),
      this.#problem,
      this.body,
    );
  }

  async refresh(relist = false) {
    const turn = ++this.#turn; // an answer that a later choice has overtaken is dropped
    try {
      const stale = performance.now() > this.#listedAt + RELIST_MS;
      if (relist || stale || !this.#choice.length) await this.#list();
      if (!this.#choice.length) throw new Error(`No ${this.noun} here yet.`);
      const data = await this.load(this.#choice.value);
      if (turn !== this.#turn) return;
      this.#problem.textContent = "";
      this.body.hidden = false;
      this.show(data);
    } catch (error) {
      if (turn !== this.#turn) return;
      this.#problem.textContent = error.name === "TimeoutError" ? BUSY : error.message;
      this.body.hidden = true;
    }
  }

  /** Shows a model, whether or not the list has it. */
  choose(name) {
    if (!name.includes(this.#filter.value)) this.#filter.value = "";
    if (![...this.#choice.options].some(({ value }) => value === name)) this.#choice.add(new Option(name, name));
    this.#choice.value = name;
    this.refresh(true);
  }

  async #list() {
    const contains = this.#filter.value;
    const { names, total } = await get("names", { job: this.job, contains, n: LISTED });
    if (contains !== this.#filter.value) return;
    this.#listedAt = performance.now();
    const chosen = this.#choice.value;
    // A name that newer ones have pushed off the list stays while it is on show.
    if (chosen && total > names.length && chosen.includes(contains) && !names.includes(chosen)) {
      names.push(chosen);
    }
    if (!contains) {
      this.#filter.hidden = total <= 12;
      this.#filter.placeholder = `Filter ${count(total)} names`;
    }
    this.#choice.hidden = !names.length || (names.length === 1 && names[0] === "default");
    const shown = [...this.#choice.options].map((option) => option.value);
    if (JSON.stringify(shown) === JSON.stringify(names)) return;
    this.#choice.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
  }
}
