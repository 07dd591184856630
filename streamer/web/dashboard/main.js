// Polls the service once a second while the page is on show.

import { Refusal, get, hasToken, setToken } from "./api.js";
import { JobRow } from "./jobs.js";
import { MatrixPanel } from "./matrix.js";
import { SeriesPanel } from "./series.js";

const POLL_MS = 1000;
const [connection, pause, login, main] = ["#connection", "#pause", "#login", "main"].map((name) =>
  document.querySelector(name),
);
let views = [];
let shownJobs = "";
let paused = false;

function say(text, mood) {
  connection.textContent = text;
  connection.className = `state ${mood}`;
  main.classList.toggle("stale", mood === "bad");
}

function layOut(jobs) {
  const identity = JSON.stringify(jobs.map((job) => [job.name, job.kind]));
  if (identity === shownJobs) return;
  shownJobs = identity;
  views = jobs.map((job) => ({
    row: new JobRow(),
    panel: job.kind === "denoise" ? new SeriesPanel(job) : new MatrixPanel(job),
  }));
  document.querySelector("#jobs tbody").replaceChildren(...views.map(({ row }) => row.element));
  document.querySelector("#panels").replaceChildren(...views.map(({ panel }) => panel.element));
}

async function refresh() {
  try {
    const jobs = await get("jobs");
    main.hidden = false;
    layOut(jobs);
    jobs.forEach((job, at) => {
      views[at].row.show(job);
      views[at].panel.status = job;
    });
    if (!paused) say("Live", "good");
    await Promise.all(views.map(({ panel }) => panel.refresh()));
  } catch (error) {
    if (error.status !== 401) {
      return say(error instanceof Refusal ? error.message : "No answer from the service", "bad");
    }
    say("Locked", "");
    [main.hidden, login.hidden] = [true, false];
    document.querySelector("#login-problem").textContent = hasToken() ? "That token was refused." : "";
    login.elements.token.focus();
  }
}

async function poll() {
  if (!paused && !document.hidden && login.hidden) await refresh();
  setTimeout(poll, POLL_MS);
}

login.addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(login.elements.token.value.trim());
  login.reset();
  login.hidden = true;
  refresh();
});
pause.addEventListener("click", () => {
  paused = !paused;
  pause.textContent = paused ? "Resume" : "Pause";
  say(paused ? "Paused" : "Connecting", "");
});
poll();
