// Shows the view that the address names, and shows it again when the server says that it has changed.

import { refreshRequests } from "./ask.js";
import { loadHistory } from "./history.js";
import { loadOverview } from "./overview.js";
import { byId, here, make, write } from "./parts.js";
import { showViewer } from "./viewer.js";
import { ago, plural } from "./words.js";

const SILENT = "The server does not answer; trying again.";
const RETRY_MILLISECONDS = 3000;
let events, isLoading, isStale;

function showTroubles(troubles) {
  write(byId("troubles"), troubles.join("\n"));
}

function showServer({ troubles, problems, backlog, indexing }) {
  const [summary, list] = byId("problems").children;
  const latest = problems.toSorted((a, b) => b.time - a.time);
  showTroubles(troubles);
  write(byId("work"), [backlog > 1 && `${plural(backlog, "picture")} wait to be decoded.`,
    indexing && "The folder is being indexed, so older pictures may not be listed yet."].filter(Boolean).join(" "));
  byId("problems").hidden = latest.length === 0;
  if (latest.length === 0) return;
  const total = latest.reduce((sum, problem) => sum + problem.count, 0);
  write(summary, `${plural(total, "problem")} since the server started; the latest: ${latest[0].message}`);
  list.replaceChildren(...latest.map((problem) => make("li", {
    textContent: `${problem.cause}, ${plural(problem.count, "time")}, last ${ago(problem.time)}: ${problem.message}`,
  })));
}

async function load() {
  const [hash, place] = [location.hash, here()];
  const [server, draw] = await (place.node ? loadHistory : loadOverview)(place);
  if (hash !== location.hash) return;
  document.body.className = place.node ? "history" : "overview";
  write(byId("place"), place.node && `/ ${place.node}`);
  showServer(server);
  draw();
  await Promise.all([showViewer(place), refreshRequests()]);
}

async function refresh() {
  isStale = true;
  if (isLoading) return;
  for (isLoading = true; isStale;) {
    isStale = false;
    await load().catch((error) => showTroubles([error instanceof TypeError ? SILENT : error.message]));
  }
  isLoading = false;
}

// A hidden page hangs up, since a browser allows a server only a few connections.
function follow() {
  events?.close();
  if (document.hidden) return;
  events = new EventSource(new URL("api/events", location.origin + location.pathname));
  events.onopen = refresh;
  events.onmessage = ({ data }) => {
    const [{ nodes }, { node }] = [JSON.parse(data), here()];
    if (!node || !nodes?.length || nodes.includes(node)) refresh();
  };
  events.onerror = ({ target }) => {
    showTroubles([SILENT]);
    if (target.readyState === EventSource.CLOSED) setTimeout(() => refresh().then(follow), RETRY_MILLISECONDS);
  };
}

addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", follow);
follow();
