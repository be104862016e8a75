// Ask the server for the state once a second, and show it.

import { drawIons, drawResiduals, drawSpectrum, html, percent } from "./draw.js";

const COLOURS = ["#58a6ff", "#f2b24c", "#4fd1a1", "#ff7b72", "#c297ff", "#e8edf2"];
const FOLLOW_MS = 5000;
const $ = (id) => document.getElementById(id);
const count = (number) => Math.round(number).toLocaleString("en-US");
const size = (particle) => (particle.diameter_um === null ? "" : `${particle.diameter_um.toFixed(2)} µm`);

const colours = new Map();
let held = false;
let shown = null;
let shownAt = 0;

async function get(route) {
  const response = await fetch(route, { signal: AbortSignal.timeout(5000) });
  return response.ok ? response.json() : null;
}

function duration(seconds) {
  return seconds < 120 ? `${count(seconds)} s` : seconds < 7200 ? `${count(seconds / 60)} min` : `${count(seconds / 3600)} h`;
}

function showStatus(kind, text) {
  $("status").className = kind;
  $("status").textContent = text;
  document.querySelector("main").classList.toggle("stale", kind === "gone");
}

function showState(state) {
  const silence = state.quiet_seconds === null ? "no particles yet" : `no particles for ${duration(state.quiet_seconds)}`;
  const texts = { live: "Live", silent: `The stream is silent: ${silence}`, gone: `The broker is gone: ${state.trouble}` };
  showStatus(state.status, texts[state.status]);
  const notes = { "particles seen": state.total, "skipped to keep up": state.skipped, unreadable: state.unreadable };
  $("note").textContent = Object.entries(notes).filter(([, number]) => number).map(([what, number]) => `${count(number)} ${what}`).join(" · ");
  $("rate").textContent = state.rate < 10 ? state.rate.toFixed(1) : count(state.rate);
  $("lag").textContent = state.lag === null ? "–" : count(state.lag);
  $("residual").textContent = state.median_residual?.toFixed(3) ?? "–";
  $("poor").textContent = state.poor_share === null ? "–" : percent(state.poor_share, 1);
  $("library").textContent = state.library ?? "–";
  showIons(state);
  drawResiduals($("fit"), state.residuals);
  // The list stands still under the pointer or the keyboard, or nobody could choose from it.
  if (!held && !$("recent").matches(":hover, :focus-within")) $("recent").replaceChildren(...state.recent.map(row));
}

function showIons(state) {
  // An ion keeps its colour for as long as it is shown.
  for (const name of colours.keys()) if (!state.ions.some((ion) => ion.name === name)) colours.delete(name);
  for (const { name } of state.ions) {
    if (!colours.has(name)) colours.set(name, COLOURS.find((colour) => ![...colours.values()].includes(colour)));
  }
  $("legend").replaceChildren(...state.ions.map(({ name, share }) => {
    const key = html("span", {}, `● ${name} `, html("span", { class: "dim" }, percent(share)));
    key.style.color = colours.get(name);
    return key;
  }));
  drawIons($("ions"), state, (name) => colours.get(name));
}

function row(particle) {
  const items = (particle.poor_fit ? "poor fit: " : "") + (particle.items.join(", ") || "none present");
  const button = html(
    "button",
    { title: `${particle.id || particle.seq} of ${particle.source}`, class: particle.number === shown?.number ? "shown" : "" },
    html("span", { class: "dim" }, particle.seq),
    html("span", { class: "dim" }, size(particle)),
    html("span", { class: particle.poor_fit ? "poor" : "" }, items),
  );
  button.onclick = () => {
    hold(true);
    for (const other of $("recent").children) other.classList.toggle("shown", other === button);
    open(particle.number);
  };
  return button;
}

function hold(on) {
  held = on;
  shownAt = 0;
  $("follow").hidden = !on;
  $("held").textContent = on ? "held" : "choose one to hold it";
}

async function open(number) {
  shown = await get(`api/particle?number=${number}`);
  shownAt = Date.now();
  showParticle();
}

function showParticle() {
  if (!shown) {
    $("particle-title").textContent = "That particle is no longer kept";
    return $("particle").replaceChildren();
  }
  const facts = [`Particle ${shown.seq}`, shown.id !== shown.seq && shown.id, size(shown), shown.time?.replace("T", " ").replace(/\.\d+/, ""), shown.source];
  $("particle-title").textContent = facts.filter(Boolean).join("  ·  ");
  const sides = Object.entries(shown.spectra).map(([polarity, view]) => {
    const chart = html("div", { class: "chart" });
    const heading = html("h3", {}, polarity === "positive" ? "Positive" : "Negative", html("small", {}, view.summary));
    return { view, chart, node: html("div", { class: "polarity" }, heading, chart, labelList(view)) };
  });
  $("particle").replaceChildren(...sides.map((side) => side.node));
  for (const { view, chart } of sides) if (view.peaks.length) drawSpectrum(chart, view);
}

function labelList({ labels, more_labels }) {
  // What the listed labels agree on is said once, so that each line shows only how it differs.
  const inEvery = ([name, range]) => labels.every((label) => label.some(([other, its]) => other === name && its === range));
  const line = (kind, parts, otherwise) => {
    const spans = parts.map(([name, range]) => html("span", {}, `${name} `, html("i", {}, shown.range_names[range])));
    return html("li", { class: kind }, ...(spans.length ? spans : [otherwise]));
  };
  const list = html("ol", { class: "labels" });
  const shared = labels[0]?.filter(inEvery) ?? [];
  if (shared.length || labels.length === 1) list.append(line("shared", shared, `every ion ${shown.range_names[0]}`));
  if (labels.length > 1) {
    list.append(html("li", { class: "dim" }, `${shared.length ? "and one" : "One"} of these, best fit first:`));
    list.append(...labels.map((label) => line("differs", label.filter((part) => !inEvery(part)), "nothing more")));
  }
  if (more_labels) list.append(html("li", { class: "dim" }, `or ${count(more_labels)} other labels`));
  return list;
}

async function refresh() {
  try {
    const state = await get("api/state");
    const latest = state.recent[0]?.number;
    if (!held && latest && latest !== shown?.number && Date.now() - shownAt > FOLLOW_MS) await open(latest);
    showState(state);
  } catch (error) {
    showStatus("gone", "The monitor has stopped, or cannot be reached");
    console.warn(error);
  }
  setTimeout(refresh, 1000);
}

$("follow").onclick = () => hold(false);
addEventListener("resize", () => shown && showParticle());
refresh();
