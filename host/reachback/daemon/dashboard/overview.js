// The parts of the page that speak of the whole network.

import { byId, html, show } from "./dom.js";
import { ago, asleep, days, number, perCent, plain, seconds } from "./words.js";

const BASES = { measured: "counted", modelled: "modelled" };
const TROUBLES = /silent|disconnected|failed|missed|refused|raised|stepped/;

const aged = (figure) => ago(figure.age_s);
const daysLeft = (node) => node.charge?.days_left ?? Infinity;
const byDaysLeft = (a, b) => (a.state === "retired") - (b.state === "retired") || daysLeft(a) - daysLeft(b) || a.id - b.id;
const chargeBasis = ({ charge }) => (charge.basis === "voltage" ? `by its supply, ${plain(charge.supply_v)} V` : "estimate");
const daysBasis = (node) =>
  node.charge.basis === "voltage"
    ? chargeBasis(node)
    : `estimate, ${BASES[node.days_left.basis]} at ${asleep(node.sleep_ua)}`;

// For each column, a node's figure and the note below it.
const COLUMNS = {
  "Days left": (node) => Number.isFinite(daysLeft(node)) && [days(daysLeft(node)), daysBasis(node)],
  Battery: (node) =>
    node.mains ? ["mains"] : node.charge && [perCent(node.charge.share), [chargeBasis(node), node.charge.basis === "estimate" && `, ${aged(node.battery)}`]],
  Delivered: ({ delivery }) => delivery && [perCent(delivery.value), aged(delivery)],
  Delay: ({ delay_s: delay }) => delay && [seconds(delay.value), aged(delay)],
};

export const nameOf = (status, id) => [status.sink, ...status.nodes].find((node) => node?.id === id)?.name ?? `node ${id}`;

export const when = (status, time) =>
  html(
    "time",
    { datetime: time, title: new Date(time).toLocaleString() },
    ago((Date.parse(status.time) - Date.parse(time)) / 1000),
  );

export function showProblems(texts) {
  show(byId("problems"), texts.map((text) => html("p", { class: "problem" }, text)));
}

export function showPills(status) {
  const pill = (text, kind = "") => html("span", { class: `pill ${kind}` }, text);
  const link = (name, isUp) => pill(`${name} ${isUp ? "connected" : "not connected"}`, isUp ? "up" : "down");
  if (!status) return show(byId("pills"), link("Coordinator", false));
  show(
    byId("pills"),
    status.emulated_speed && pill(`Emulated, ${status.emulated_speed} × real time`),
    pill(`Routing: ${status.site.routing}`),
    status.mqtt_connected !== null && link("MQTT", status.mqtt_connected),
    link("Sink", status.connected),
  );
}

export function showTiles(status) {
  const tile = (title, value, ...note) =>
    html("div", {}, html("dt", {}, title), html("dd", {}, value ?? "–", html("small", {}, note)));
  const active = status.nodes.filter((node) => node.state !== "retired");
  const online = active.filter((node) => node.state === "online");
  const first = online.toSorted(byDaysLeft).find((node) => Number.isFinite(daysLeft(node)));
  const { delivery, delay_s: delay, longest_delay_s: longest } = status;
  show(
    byId("tiles"),
    status.connected
      ? tile("Nodes online", `${online.length} of ${active.length}`, `${number(status.readings)} readings stored`)
      : tile("Nodes online", "unknown", `${online.length} of ${active.length} when last heard`),
    tile(
      first ? `First to run out: ${first.name}` : "First to run out",
      first && `${days(daysLeft(first))} days`,
      first && daysBasis(first),
    ),
    tile("Delivered, last 24 h", delivery && perCent(delivery.value), delivery && `measured, ${aged(delivery)}`),
    tile(
      delay ? `Mean delay (longest ${seconds(longest.value)})` : "Mean delay",
      delay && seconds(delay.value),
      delay && `measured, ${aged(delay)}`,
    ),
  );
}

export function showNodes(status, selectedId) {
  const row = (node) =>
    html(
      "tr",
      { "data-node": node.id, class: node.id === selectedId ? "selected" : node.state === "retired" ? "retired" : "" },
      html(
        "td",
        {},
        html("button", { type: "button" }, node.name),
        html("small", { class: node.state }, node.state !== "online" && `${node.state}, `, `heard ${ago(node.heard_age_s)}`),
        node.app_is_failing && html("small", { class: "bad" }, "its application fails"),
      ),
      Object.entries(COLUMNS).map(([label, cell]) => {
        const [figure, note] = cell(node) || ["–"];
        const isBad = node.charge?.is_low && (label === "Battery" || label === "Days left");
        return html("td", { "data-label": label, class: isBad ? "bad" : "" }, figure, html("small", {}, note));
      }),
    );
  const headings = ["Node", ...Object.keys(COLUMNS)].map((label) => html("th", {}, label));
  show(
    byId("nodes"),
    html("table", {}, html("thead", {}, html("tr", {}, headings)), html("tbody", {}, status.nodes.toSorted(byDaysLeft).map(row))),
  );
  const unheard = status.never_heard;
  show(byId("never-heard"), unheard.length > 0 && `In site.toml, and never heard: ${unheard.join(", ")}.`);
  const { bad_frames: bad, forged_frames: forged, replayed_frames: replayed } = status.sink;
  show(
    byId("sink-facts"),
    bad !== null && `Since it started, the sink has refused ${bad} damaged or foreign, ${forged} forged and ${replayed} replayed frames.`,
  );
}

export function showAdvice({ state, sentences, error, age_s: ageS }) {
  const waiting = {
    empty: "Advice follows once nodes have reported their links, a few minutes after they join.",
    working: "Working it out…",
    failed: `There is no advice for now: ${error}.`,
  };
  show(
    byId("advice"),
    state === "ready"
      ? [
          sentences.map((sentence) => html("p", {}, sentence)),
          html("p", { class: "note" }, `Modelled ${ago(ageS)}, on the learned links and the charge left, for the best routes. The days left above are at each node's present drain.`),
        ]
      : html("p", { class: "note" }, waiting[state]),
  );
}

export function showEvents(status, events) {
  const line = ({ time, kind, node, text }) =>
    html(
      "li",
      { "data-kind": kind },
      when(status, time),
      html("span", { class: TROUBLES.test(kind) ? "bad" : "" }, node !== null && html("b", {}, `${nameOf(status, node)}: `), text),
    );
  show(byId("events"), events.map(line));
}
