// A figure is fetched only while its tile is in sight, a few at a time.

const AT_ONCE = 3;
const REFRESH_MS = 30_000;

/** Each tile has a `node` and `load`. Returns what loads them all again. */
export function loadInSight(tiles, signal) {
  const byNode = new Map(tiles.map((tile) => [tile.node, tile]));
  const [inSight, fresh, busy] = [new Set(), new Set(), new Set()];

  function next() {
    for (const node of inSight) {
      if (busy.size >= AT_ONCE || signal.aborted || document.hidden) return;
      // One load of a tile at a time, so that a slow answer never replaces a later one.
      if (fresh.has(node) || busy.has(node)) continue;
      fresh.add(node);
      busy.add(node);
      byNode.get(node).load().then(() => {
        busy.delete(node);
        node.setAttribute("aria-busy", node.ariaBusy === "true" && !fresh.has(node));
        next();
      });
    }
  }

  function renew() {
    fresh.clear();
    next();
  }

  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) inSight[isIntersecting ? "add" : "delete"](target);
    next();
  }, { rootMargin: "200px" });
  for (const { node } of tiles) observer.observe(node);
  const timer = setInterval(renew, REFRESH_MS);
  document.addEventListener("visibilitychange", next, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    clearInterval(timer);
  });

  return () => {
    for (const { node } of tiles) node.setAttribute("aria-busy", true);
    renew();
  };
}
