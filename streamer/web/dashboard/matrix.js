// The panel of a `complete` job: the latest entries, beside a row's top columns or the picture.

import { get, request } from "./api.js";
import { aligned, figure, html, table } from "./dom.js";
import { Panel } from "./panel.js";

const ROWS = 10;
const REST = 10; // a picture is left alone for this many times as long as it took to get

const id = (text) => html("span", { title: text }, text);

function swatch(value, scale) {
  const [red, green = red, blue = red] = [value].flat().map((part) => part * scale);
  const patch = html("div", { class: "swatch", title: figure(value, 3) });
  patch.style.background = `rgb(${red} ${green} ${blue})`;
  return patch;
}

function bar(share) {
  const filled = html("div");
  filled.style.width = `${100 * share}%`;
  return html("div", { class: "bar" }, filled);
}

function hitRates({ hit_rate: ours, popular_hit_rate: popular }) {
  if (ours === null) return [];
  const rate = (name, share) =>
    html("span", {}, name, bar(share / (Math.max(ours, popular) || 1)), html("strong", {}, `${(100 * share).toFixed(1)}%`));
  const title = "Of the job's recent liked entries, sampled: those whose column was in the row's top 10 just before";
  return [html("span", { title }, "Next item in the top 10"), rate("Our lists", ours), rate("Most popular", popular)];
}

function ranking({ row, top, fallback }) {
  const scores = top.map(({ score }) => score);
  const [low, high] = [Math.min(0, ...scores), Math.max(...scores)];
  const cells = ({ col, score }) => [id(col), aligned(score), bar((score - low) / (high - low || 1))];
  return [
    html("h3", {}, `Top ${top.length} for ${row}`),
    table(["Column", "Score", ""], top.map(cells)),
    html("p", { class: "note" }, fallback ? "This row is unknown, so it gets a newcomer's list." : ""),
  ];
}

export class MatrixPanel extends Panel {
  #row = html("input", { type: "search", placeholder: "Row id", input: () => this.refresh() });
  #answer = html("div", { class: "answer" });
  #latest = html("div", { class: "latest" });
  #hits = html("div", { class: "hits" });
  #image = html("img", { class: "picture", alt: "The completed picture" });
  #picture = {};

  constructor(job) {
    super(job, "model");
    this.#row.ariaLabel = "Row to recommend for";
    this.controls.append(this.#row);
    this.body.append(html("div", { class: "columns" }, this.#answer, this.#latest), this.#hits);
  }

  async load(model) {
    const about = { job: this.job, model };
    const entries = (await get("entries/recent", about)).reverse().slice(0, ROWS);
    const picture = await this.#loadPicture(about);
    if (picture) return { entries, picture };
    if (!this.#row.value && entries.length && document.activeElement !== this.#row) {
      this.#row.value = entries[0].row;
    }
    const row = this.#row.value;
    return { entries, top: row && (await get("recommend", { ...about, row, n: ROWS })) };
  }

  async #loadPicture(about) {
    const start = performance.now();
    if (this.#picture.model !== about.model || start > this.#picture.due) {
      try {
        const blob = await (await request("image", about)).blob();
        this.#picture = { ...about, blob, due: start + REST * (performance.now() - start) };
      } catch (error) {
        if (error.status !== 404) throw error;
        this.#picture = { ...about, due: Infinity };
      }
    }
    return this.#picture.blob;
  }

  show({ entries, picture, top }) {
    this.#row.hidden = Boolean(picture);
    this.#hits.replaceChildren(...hitRates(this.status));
    this.body.classList.toggle("pictured", Boolean(picture));
    if (picture) {
      URL.revokeObjectURL(this.#image.src);
      this.#image.src = URL.createObjectURL(picture);
      this.#answer.replaceChildren(html("h3", {}, "Completed picture"), this.#image);
    } else {
      const hint = html("p", { class: "note" }, "Enter a row's id to see its top columns.");
      this.#answer.replaceChildren(...(top ? ranking(top) : [hint]));
    }
    const choose = (row) => () => {
      this.#row.value = row;
      this.refresh();
    };
    const link = (row) => html("button", { title: row, click: choose(row) }, row);
    const scale = entries.flatMap(({ value }) => value).some((part) => part > 1) ? 1 : 255;
    const rows = entries.map(({ row, col, value, predicted }) =>
      picture
        ? [row, col, swatch(value, scale), swatch(predicted, scale)]
        : [link(row), id(col), figure(value, 3), aligned(predicted)],
    );
    // The list holds still under the pointer, so that a row can be clicked.
    if (this.#latest.querySelector("button:hover")) return;
    this.#latest.replaceChildren(
      html("h3", {}, "Latest entries"),
      table(["Row", "Column", "Value", "Predicted"], rows),
    );
  }
}
