// One series over time: its mean as a line, and its least to most as a band.

import { show, svg } from "./dom.js";
import { clock, plain } from "./words.js";

const HEIGHT = 140;
const [TOP, BOTTOM, RIGHT] = [8, 20, 6];
const PIXELS_PER_DIGIT = 6.5;

// `figure` holds a .note for the reading under the pointer, and a .plot.
export function drawChart(figure, series, { factor = 1, unit = "", floor, ceiling }) {
  const [plot, readout] = [figure.querySelector(".plot"), figure.querySelector(".note")];
  const width = plot.clientWidth;
  const points = series.points.map(([startS, , mean, least, most]) => ({
    timeS: Math.min(Math.max(startS + series.span_s / 2, series.since_s), series.until_s),
    mean: mean * factor,
    least: least * factor,
    most: most * factor,
  }));
  if (!points.length) {
    const note = { x: width / 2, y: HEIGHT / 2, "text-anchor": "middle" };
    show(plot, svg("svg", { width, height: HEIGHT }, svg("text", note, "Nothing in this time")));
    show(readout);
    plot.onpointermove = plot.onpointerleave = null;
    return;
  }

  const levels = gridLevels(points, floor, ceiling);
  const labels = levels.map((level) => level.toLocaleString("en", { maximumSignificantDigits: 7 }));
  const left = 8 + PIXELS_PER_DIGIT * Math.max(...labels.map((label) => label.length));
  const rangeS = series.until_s - series.since_s;
  const x = (timeS) => left + ((timeS - series.since_s) / rangeS) * (width - left - RIGHT);
  const y = (value) =>
    TOP + ((levels.at(-1) - value) / (levels.at(-1) - levels[0])) * (HEIGHT - TOP - BOTTOM);
  const trace = (run, part) => run.map((p) => `${x(p.timeS).toFixed(1)} ${y(p[part]).toFixed(1)}`);

  const frame = [
    levels.map((level, index) => [
      svg("line", { class: "grid", x1: left, x2: width - RIGHT, y1: y(level), y2: y(level) }),
      svg("text", { x: left - 5, y: y(level) + 4, "text-anchor": "end" }, labels[index]),
    ]),
    ["start", "middle", "end"].map((anchor, index) => {
      const timeS = series.since_s + (index * rangeS) / 2;
      return svg("text", { x: x(timeS), y: HEIGHT - 4, "text-anchor": anchor }, clock(timeS, rangeS));
    }),
    runs(points, series.span_s).map((run) => [
      svg("path", { class: "band", d: `M${[...trace(run, "most"), ...trace(run, "least").reverse()].join("L")}Z` }),
      svg("path", { class: "mean", d: `M${trace(run, "mean").join("L")}h0` }),
    ]),
  ];
  const attributes = { width, height: HEIGHT, role: "img", "aria-label": figure.dataset.title };
  const dot = svg("circle", { class: "dot", r: 3.5 });
  show(plot, svg("svg", attributes, frame, dot));

  const pick = (point) => {
    const shownDot = plot.querySelector(".dot");
    shownDot.setAttribute("cx", x(point.timeS));
    shownDot.setAttribute("cy", y(point.mean));
    show(readout, `${plain(point.mean)}${unit}, ${clock(point.timeS, rangeS)}`);
  };
  plot.onpointermove = (event) => {
    const distance = (p) => Math.abs(plot.getBoundingClientRect().left + x(p.timeS) - event.clientX);
    pick(points.reduce((best, p) => (distance(p) < distance(best) ? p : best)));
  };
  plot.onpointerleave = () => pick(points.at(-1));
  pick(points.at(-1));
}

// Round values that enclose the data, about three of them.
function gridLevels(points, floor, ceiling) {
  let least = floor ?? Math.min(...points.map((p) => p.least));
  let most = ceiling ?? Math.max(...points.map((p) => p.most));
  if (most - least <= 1e-6 * Math.abs(most)) {
    const room = Math.abs(most) / 100 || 1;
    if (floor === undefined) least -= room;
    if (ceiling === undefined) most += room;
  }
  const power = 10 ** Math.floor(Math.log10((most - least) / 3));
  const step = power * [1, 2, 5, 10].find((multiple) => 3.001 * multiple * power >= most - least);
  const [first, last] = [Math.floor(least / step + 1e-6), Math.ceil(most / step - 1e-6)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

// The line breaks at an outage: a gap far longer than the usual one.
function runs(points, spanS) {
  const gapsS = points.slice(1).map((point, index) => point.timeS - points[index].timeS);
  const usualS = Math.max(gapsS.toSorted((a, b) => a - b)[gapsS.length >> 1] ?? 0, spanS);
  const found = [[points[0]]];
  gapsS.forEach((gapS, index) => {
    if (gapS > 4 * usualS) found.push([]);
    found.at(-1).push(points[index + 1]);
  });
  return found;
}
