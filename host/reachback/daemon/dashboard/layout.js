// Where each node goes on the map, in pixels.

const MARGIN = 34;
const SPARE_STEP = 56;

// Nodes stand at their positions. If hardly any has one, they stand in rings by hop count.
export function layOut(sink, nodes, routes, width, height) {
  const all = [sink, ...nodes];
  const placed = all.filter((node) => node.x !== null);
  const isToScale = placed.length >= Math.max(2, all.length / 2);
  const points = isToScale
    ? new Map(placed.map((node) => [node.id, [node.x, -node.y]]))
    : rings(sink.id, routes);
  const places = fit(points, width, height);

  const spare = all.filter((node) => !places.has(node.id));
  const perRow = Math.max(1, Math.floor((width - MARGIN) / SPARE_STEP));
  spare.forEach((node, index) => {
    const row = Math.floor(index / perRow);
    places.set(node.id, [MARGIN + (index % perRow) * SPARE_STEP, height + 20 + row * SPARE_STEP]);
  });
  const spareHeight = Math.ceil(spare.length / perRow) * SPARE_STEP;
  return { places, isToScale, hasSpare: spare.length > 0, height: height + spareHeight };
}

function rings(sinkId, routes) {
  const parents = new Map();
  for (const route of routes.toSorted((a, b) => a.rate - b.rate)) parents.set(route.src, route.dst);
  parents.delete(sinkId);
  const children = new Map();
  for (const [id, parent] of [...parents].sort((a, b) => a[0] - b[0])) {
    children.set(parent, [...(children.get(parent) ?? []), id]);
  }
  // Each leaf gets an equal angle, and a relay stands in the middle of its leaves.
  const polar = [];
  let leaves = 0;
  (function visit(id, hops) {
    const first = leaves;
    if (children.has(id)) children.get(id).forEach((child) => visit(child, hops + 1));
    else leaves += 1;
    polar.push([id, hops, (first + leaves) / 2]);
  })(sinkId, 0);
  return new Map(
    polar.map(([id, hops, middle]) => {
      const angle = (2 * Math.PI * middle) / leaves;
      return [id, [hops * Math.cos(angle), hops * Math.sin(angle)]];
    }),
  );
}

function fit(points, width, height) {
  const spans = [0, 1].map((axis) => {
    const values = [...points.values()].map((point) => point[axis]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    return { middle: (least + most) / 2, length: Math.max(most - least, 1e-6) };
  });
  const sizes = [width, height];
  const scale = Math.min(...spans.map((span, axis) => (sizes[axis] - 2 * MARGIN) / span.length));
  const toPixels = (value, axis) => sizes[axis] / 2 + (value - spans[axis].middle) * scale;
  return new Map([...points].map(([id, point]) => [id, point.map(toPixels)]));
}
