// Asks the daemon for news every two seconds, and keeps the chosen node in the address.

import { get, Refused } from "./api.js";
import { showCharts, showDetail, wireCommands } from "./detail.js";
import { byId, show } from "./dom.js";
import { showMap } from "./map.js";
import { showAdvice, showEvents, showNodes, showPills, showProblems, showTiles } from "./overview.js";

const REFRESH_MS = 2000;
const UNREACHABLE =
  "The coordinator does not answer. Check that `reachback coordinator` is running. " +
  "This page keeps trying, and what it shows is from before.";

let status = null;

const chosenNode = () => status?.nodes.find((node) => `#node-${node.id}` === location.hash);
const hasNetwork = () => Boolean(status?.sink && status.nodes.length);

function render() {
  document.title = `${status.site.name} · Reachback`;
  show(byId("title"), status.site.name);
  showPills(status);
  showProblems(status.problems.map((problem) => problem.text));
  byId("lower").hidden = false;
  byId("network").hidden = !hasNetwork();
  byId("empty").hidden = hasNetwork();
  if (hasNetwork()) {
    const node = chosenNode();
    showTiles(status);
    showMap(status, node?.id);
    showNodes(status, node?.id);
    showDetail(status, node);
  } else {
    show(
      byId("empty-advice"),
      status.connected
        ? "The sink answers. Power on a node near it: it appears here within a few minutes."
        : "Plug in the sink first. Then power on a node near it.",
    );
  }
}

async function refresh() {
  try {
    status = await get("status");
    document.body.classList.remove("stale");
    render();
    await Promise.all([
      get("events", { limit: 50 }).then(({ events }) => showEvents(status, events)),
      get("advice").then(showAdvice),
      hasNetwork() && showCharts(chosenNode()),
    ]);
  } catch (error) {
    console.warn(error);
    document.body.classList.add("stale");
    showPills(null);
    showProblems([error instanceof Refused ? error.message : UNREACHABLE]);
  }
}

async function keepRefreshing() {
  if (!document.hidden) await refresh();
  setTimeout(keepRefreshing, REFRESH_MS);
}

document.addEventListener("click", ({ target }) => {
  const id = target.closest("[data-node]")?.dataset.node;
  if (id === undefined) return;
  location.hash = `node-${id}`;
  byId("detail").scrollIntoView({ behavior: "smooth", block: "nearest" });
});
byId("whole-network").onclick = () => (location.hash = "all");
byId("range").onchange = refresh;
addEventListener("hashchange", () => {
  // At once, so that the form never stands under one node's name and sends to another.
  if (status) render();
  refresh();
});
addEventListener("resize", () => hasNetwork() && showMap(status, chosenNode()?.id));
wireCommands(chosenNode, refresh);
keepRefreshing();
