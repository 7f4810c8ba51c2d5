// The charts and the commands of the chosen node, or of the whole network.

import { get, post, Refused } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, html, show } from "./dom.js";
import { nameOf, when } from "./overview.js";
import { ago, number, plain } from "./words.js";

const SERVICE_CHARTS = [
  { title: "Delivered, %", query: { kind: "delivery" }, factor: 100, unit: " %", ceiling: 100 },
  { title: "Delay, s", query: { kind: "delay" }, unit: " s", floor: 0 },
];
const BATTERY_CHART = { title: "Battery, %", query: { kind: "battery" }, factor: 100, unit: " %" };
const FIELDS = {
  message: { type: "text", placeholder: "Text for its application", required: true },
  period: { type: "number", placeholder: "Seconds", required: true },
  battery: { type: "number", placeholder: "mAh, or empty for the same", required: false },
};

export function showDetail(status, node) {
  show(byId("detail-title"), node ? node.name : "Whole network");
  show(byId("detail-facts"), node ? facts(status, node) : "Choose a node for its readings and battery, or to send it a command.");
  byId("whole-network").hidden = byId("command").hidden = !node;
  const line = ({ time, node: id, text, state, reason }) =>
    html(
      "li",
      {},
      when(status, time),
      html("span", {}, `${nameOf(status, id)}, ${text}: `, html("b", { class: state }, state), reason && ` (${reason})`),
    );
  show(byId("commands"), status.commands.filter((each) => !node || each.node === node.id).map(line));
}

function facts(status, node) {
  const current = node.current_a;
  const parent = node.parent === status.sink.id ? "the sink" : nameOf(status, node.parent);
  return [
    `Id ${node.id}`,
    node.period_s && `a reading every ${plain(node.period_s)} s`,
    node.battery_mah && `${plain(node.battery_mah)} mAh`,
    current && `${number(current.value * 1e6, 1)} µA (${current.basis}, ${ago(current.age_s)})`,
    node.parent !== null && `parent: ${parent}`,
    node.dropped && `${node.dropped} packets dropped since it started`,
    node.app_errors && `${node.app_errors} errors in its application`,
    node.app_error && `last error: ${node.app_error}`,
    node.forged_frames && `${node.forged_frames} forged frames refused`,
    node.replayed_frames && `${node.replayed_frames} replayed frames refused`,
  ].filter(Boolean).join(" · ");
}

let newestRequest = 0;

export async function showCharts(node) {
  const values = Object.keys(node?.reading?.values ?? {});
  const charts = node
    ? [...values.map((name) => ({ title: name, query: { kind: "value", name } })), BATTERY_CHART, ...SERVICE_CHARTS]
    : SERVICE_CHARTS;
  const common = { since: byId("range").value, ...(node && { node: node.id }) };
  const request = ++newestRequest;
  const series = await Promise.all(charts.map(({ query }) => get("series", { ...query, ...common })));
  if (request !== newestRequest) return;
  const frames = charts.map(({ title }) =>
    html(
      "figure",
      { "data-title": title },
      html("figcaption", {}, html("span", {}, title), html("span", { class: "note" })),
      html("div", { class: "plot" }),
    ),
  );
  show(byId("charts"), frames);
  charts.forEach((chart, index) => drawChart(byId("charts").children[index], series[index], chart));
}

export function wireCommands(chosenNode, onSent) {
  const [kind, input] = [byId("command-kind"), byId("command-value")];
  kind.onchange = () => {
    const field = FIELDS[kind.value];
    Object.assign(input, { value: "", step: "any", hidden: !field, required: false }, field);
    input.setAttribute("aria-label", input.placeholder);
  };
  kind.onchange();
  byId("command").onsubmit = async (event) => {
    event.preventDefault();
    const node = chosenNode();
    if (kind.value === "retire" && !confirm(`Retire ${node.name}? Only cycling its power brings it back.`)) return;
    const value = kind.value === "message" ? input.value : input.value ? Number(input.value) : null;
    try {
      await post("commands", { node: node.id, kind: kind.value, value });
      input.value = "";
      show(byId("command-error"));
      onSent();
    } catch (error) {
      show(byId("command-error"), error instanceof Refused ? error.message : "The coordinator does not answer.");
    }
  };
}
