// Draws each [data-chart] from the numbers of the [data-series] around it.

import { dayText, figure, monthName, texts } from "./language.js";
import { follow } from "./stream.js";

const DAY = 86400;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const iso = (seconds) => new Date(seconds * 1000).toISOString();

function timeLabel(seconds, step, intraday) {
  if (intraday) return iso(seconds).slice(11, step < 60 ? 19 : 16);
  const day = new Date(seconds * 1000);
  if (step >= 365 * DAY) return String(day.getUTCFullYear());
  return step >= 28 * DAY ? `${monthName(day)} ${day.getUTCFullYear()}` : `${day.getUTCDate()} ${monthName(day, { day: "numeric" })}`;
}

function axes(intraday, places) {
  const plain = { stroke: () => colour("soft"), font: '11px "Kupon Inter", sans-serif', ticks: { show: false } };
  const grid = { stroke: () => colour("rule"), width: 1 };
  const days = [1, 2, 7, 14, 30, 60, 90, 180, 365, 730, 1825, 3650].map((count) => count * DAY);
  const steps = [1, 2, 5].flatMap((digit) => [-2, -1, 0, 1, 2, 3, 4, 5, 6, 7, 8].map((power) => Number(`${digit}e${power}`)));
  const times = (_plot, splits, _axis, _space, step) => splits.map((seconds) => timeLabel(seconds, step, intraday));
  return [
    { ...plain, grid: { show: false }, size: 28, space: 80, values: times, ...(intraday ? {} : { incrs: days }) },
    {
      ...plain, grid, size: 62, space: 32,
      incrs: steps.filter((step) => step >= 10 ** -places).sort((a, b) => a - b),
      values: (_plot, splits) => splits.map((number) => figure(number, places)),
    },
  ];
}

// A diamond on each restated value, and a ring where it was first published.
function markRestated(plot) {
  const { ctx, data, bbox } = plot;
  const size = 4.5 * uPlot.pxRatio;
  ctx.save();
  ctx.lineWidth = 1.2 * uPlot.pxRatio;
  ctx.fillStyle = ctx.strokeStyle = colour("mark");
  data[2].forEach((first, at) => {
    const x = plot.valToPos(data[0][at], "x", true);
    if (first === null || x < bbox.left - 1 || x > bbox.left + bbox.width + 1) return;
    const y = plot.valToPos(data[1][at], "y", true);
    ctx.beginPath();
    ctx.arc(x, plot.valToPos(first, "y", true), size * 0.7, 0, 2 * Math.PI);
    ctx.stroke();
    ctx.fill(new Path2D(`M${x} ${y - size}l${size} ${size}l${-size} ${size}l${-size} ${-size}z`));
  });
  ctx.restore();
}

function readOut(plot, readout, intraday, places) {
  const at = plot.cursor.idx ?? plot.data[0].length - 1;
  const when = iso(plot.data[0][at]);
  const first = plot.data[2]?.[at];
  const value = Object.assign(document.createElement("b"), { textContent: figure(plot.data[1][at], places) });
  const remark = typeof first === "number" ? `, ${texts.restatedFrom} ${figure(first, places)}` : "";
  readout.replaceChildren(value, intraday ? ` ${texts.at} ${when.slice(11, 19)}` : ` ${texts.on} ${dayText(when.slice(0, 10))}`, remark);
}

function explainOnClick(plot, address, intraday) {
  let pressedAt;
  plot.over.addEventListener("pointerdown", ({ clientX }) => (pressedAt = clientX));
  plot.over.addEventListener("pointerup", ({ clientX, button }) => {
    if (button || Math.abs(clientX - pressedAt) > 3 || plot.cursor.idx === null) return;
    const when = iso(plot.data[0][plot.cursor.idx]);
    location.assign(`${address}&date=${when.slice(0, 10)}${intraday ? `&time=${when.slice(11, 19)}` : ""}`);
  });
}

function draw(element, group, series) {
  const name = element.dataset.chart;
  const intraday = "intraday" in group.dataset;
  const places = name === "duration" ? 0 : 2;
  const first = name === "value" && series.first;
  const size = () => ({ width: element.clientWidth, height: element.clientHeight });
  const read = (plot) => readOut(plot, group.querySelector(`[data-readout=${name}]`), intraday, places);
  const line = { stroke: () => colour("link"), width: 1.5, points: { show: series.time.length < 3 } };
  const hidden = { paths: () => null, points: { show: false } };
  const options = {
    ...size(),
    padding: [10, 30, 0, 0],
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
    legend: { show: false },
    cursor: { y: false, drag: { dist: 4 }, sync: { key: intraday ? "day" : "history" } },
    scales: {
      x: { range: (_plot, from, to) => (from < to ? [from, to] : [from - (intraday ? 60 : DAY), to + (intraday ? 60 : DAY)]) },
      y: { range: (_plot, low, high) => [-1, 1].map((side, end) => [low, high][end] + side * Math.max((high - low) / 12, 2 * 10 ** -places)) },
    },
    axes: axes(intraday, places),
    series: [{}, intraday ? { ...line, paths: uPlot.paths.stepped({ align: 1 }) } : line, ...(first ? [hidden] : [])],
    hooks: { setCursor: [read], setData: [read], draw: first ? [markRestated] : [] },
  };
  const plot = new uPlot(options, [series.time, series[name], ...(first ? [first] : [])], element);
  new ResizeObserver(() => element.isConnected && plot.setSize(size())).observe(element);
  if (element.dataset.explain) explainOnClick(plot, element.dataset.explain, intraday);
  if (intraday) extendLive(plot, element);
  return plot;
}

function extendLive(plot, element) {
  const { index, date, moment } = element.dataset;
  const stop = follow({ index, after: moment }, (value) => {
    const [times, values] = plot.data;
    const time = Date.parse(`${value.date}T${value.time}Z`) / 1000;
    if (value.date !== date || value.final || time <= times.at(-1)) return;
    const zoomed = plot.scales.x.min > times[0] || plot.scales.x.max < times.at(-1);
    plot.setData([[...times, time], [...values, Number(value.value)]], !zoomed);
  });
  element.addEventListener("htmx:beforeCleanupElement", () => (stop(), plot.destroy()), { once: true });
}

function offerRanges(group, plots, times) {
  const buttons = group.querySelectorAll("[data-days]");
  const mark = (chosen) => buttons.forEach((button) => button.setAttribute("aria-pressed", String(button === chosen)));
  for (const plot of plots) plot.hooks.setSelect = [() => mark(null)];
  for (const button of buttons) {
    button.addEventListener("click", () => {
      const days = Number(button.dataset.days) || Infinity;
      for (const plot of plots) plot.setScale("x", { min: Math.max(times[0], times.at(-1) - days * DAY), max: times.at(-1) });
      mark(button);
    });
  }
}

function drawAll() {
  for (const group of document.querySelectorAll("[data-series]")) {
    const series = JSON.parse(group.dataset.series);
    delete group.dataset.series;
    const plots = [...group.querySelectorAll("[data-chart]")].map((element) => draw(element, group, series));
    offerRanges(group, plots, series.time);
  }
}

document.addEventListener("htmx:afterSettle", drawAll);
document.fonts.ready.then(drawAll);
