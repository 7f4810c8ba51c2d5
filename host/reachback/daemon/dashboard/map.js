// The map: every link thin, the routes thick, both coloured by delivery.

import { byId, show, svg } from "./dom.js";
import { layOut } from "./layout.js";
import { ago, perCent } from "./words.js";

const MOST_LINKS = 150;
const MOST_NAMES = 20;
const NAME_CHARACTERS = 12;

const pairKey = ({ src, dst }) => `${Math.min(src, dst)} ${Math.max(src, dst)}`;

function quality(link) {
  const both = link.forward_pdr * link.back_pdr;
  return both >= 0.8 ? "good" : both >= 0.5 ? "fair" : "poor";
}

const linkTitle = (link) =>
  svg(
    "title",
    {},
    `${link.src} to ${link.dst}: ${perCent(link.forward_pdr)}, back: ${perCent(link.back_pdr)}`,
    link.rssi_dbm !== null && `, ${link.rssi_dbm} dBm`,
    ` (estimated from counts of ${ago(link.age_s)})`,
  );

export function showMap(status, selectedId) {
  const nodes = status.nodes.filter((node) => node.state !== "retired");
  const width = byId("map").clientWidth;
  const layout = layOut(status.sink, nodes, status.routes, width, Math.min(0.9 * width, 410));
  const { places, height } = layout;
  const ends = ({ src, dst }) => {
    const [[x1, y1], [x2, y2]] = [places.get(src), places.get(dst)];
    return { x1, y1, x2, y2 };
  };

  const isCrowded = status.links.length > MOST_LINKS;
  const links = status.links
    .filter((link) => !isCrowded || link.src === selectedId || link.dst === selectedId)
    .map((link) => svg("line", { class: `link ${quality(link)}`, ...ends(link) }, linkTitle(link)));
  const byPair = new Map(status.links.map((link) => [pairKey(link), link]));
  const busiest = Math.max(...status.routes.map((route) => route.rate));
  const size = nodes.length > MOST_NAMES ? 0.6 : 1;
  const routes = status.routes.map((route) => {
    const thickness = 1.5 + 3 * size * Math.sqrt(route.rate / busiest);
    return arrow(ends(route), thickness, byPair.get(pairKey(route)));
  });
  const markers = [status.sink, ...nodes].map((node) =>
    marker(node, places.get(node.id), size, node.id === selectedId),
  );
  const label = "The nodes, their links and the routes to the sink";
  show(
    byId("map"),
    svg("svg", { width, height, role: "img", "aria-label": label }, links, routes, markers),
  );
  show(
    byId("map-note"),
    status.routes.some((route) => route.planned) ? "Arrows are routes" : "Arrows lead to each node's parent",
    ", thicker where busier. Rings show the charge left. ",
    isCrowded && "Choose a node to see its other links. ",
    !layout.isToScale && "Give nodes an x and a y in site.toml for a map to scale. ",
    layout.hasSpare && `The bottom row has no known ${layout.isToScale ? "position" : "route"}.`,
  );
}

function arrow({ x1, y1, x2, y2 }, thickness, link) {
  const degrees = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  const transform = `translate(${(x1 + x2) / 2} ${(y1 + y2) / 2}) rotate(${degrees})`;
  const half = 2 + thickness;
  return svg(
    "g",
    { class: `route ${link ? quality(link) : ""}` },
    svg("line", { x1, y1, x2, y2, "stroke-width": thickness }),
    svg("path", { d: `M${half} 0L${-half} ${half}V${-half}Z`, transform }),
    link && linkTitle(link),
  );
}

function marker(node, [x, y], size, isSelected) {
  const r = 11 * size;
  const letters = [...node.name];
  const name = letters.length > NAME_CHARACTERS ? `${letters.slice(0, NAME_CHARACTERS - 1).join("")}…` : node.name;
  const caption = (text) => svg("text", { y: r + 16 }, text);
  const transform = `translate(${x} ${y})`;
  if (!node.state) {
    const box = svg("rect", { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: 3 });
    return svg("g", { class: "marker sink", transform }, box, caption("sink"), svg("title", {}, node.name));
  }
  const kind = `marker ${node.state} ${isSelected ? "selected" : ""}`;
  const charge = { class: "charge", r, pathLength: 1, transform: "rotate(-90)" };
  return svg(
    "g",
    { class: kind, transform, "data-node": node.id },
    svg("circle", { class: "body", r }),
    node.battery && node.state === "online" &&
      svg("circle", { ...charge, "stroke-dasharray": `${node.battery.value} 1` }),
    caption(size === 1 || isSelected ? name : String(node.id)),
    svg("title", {}, `${node.name}: ${node.state}`),
  );
}
