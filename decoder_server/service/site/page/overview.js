// All the nodes, with those that need someone first.

import { byId, fetchJson, fileOf, here, isDecoded, linkTo, make, offer, showCards, write } from "./parts.js";
import { damageOf, healthOf, plural, progressOf, stateOf, whenTaken } from "./words.js";

const PAGE = 20;
const form = byId("find");

function cardOf(node) {
  const [{ text, isBad }, [arriving], { latest }] = [stateOf(node), node.receiving, node];
  return {
    key: node.name,
    place: { node: node.name },
    title: node.name,
    state: text,
    isBad,
    facts: node.last_heard ? healthOf(node) : "",
    taken: latest && !arriving ? whenTaken(latest) : "",
    damage: latest && !arriving ? damageOf(latest) : "",
    badge: arriving && progressOf(arriving),
    image: arriving ? fileOf(node.name, arriving, ".preview.webp") : isDecoded(latest) && fileOf(node.name, latest, ".thumb.webp"),
  };
}

function waysToSend(links) {
  const reachable = (link) => link.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${location.hostname}:`).replace(/[+#]/g, "camera");
  const commands = links.filter((link) => !link.startsWith("serial")).map((link) => `motecam send photo.jpg --to ${reachable(link)}`);
  const others = links.filter((link) => link.startsWith("serial")).map((link) => `packets on ${link}`);
  return [...commands, ...others, `POST a packet to ${location.origin}${location.pathname}api/uplinks/raw/camera`];
}

export async function loadOverview({ search = "", sort = "attention", offset: given }) {
  const offset = Math.max(parseInt(given) || 0, 0);
  const found = await fetchJson(`api/overview?${new URLSearchParams({ search, sort, offset, limit: PAGE })}`);
  const draw = () => {
    showCards(found.nodes.map(cardOf));
    const late = [found.late && `${found.late.toLocaleString()} late`, found.never_heard && `${found.never_heard.toLocaleString()} never heard`];
    write(byId("summary"), [plural(found.total, "camera"), plural(found.pictures, "picture"), ...late].filter(Boolean).join(", "));
    if (document.activeElement !== form.search) form.search.value = search;
    form.sort.value = sort;
    byId("empty").hidden = found.pictures > 0 || found.total > found.never_heard;
    if (!byId("ways").children.length) byId("ways").append(...waysToSend(found.links).map((text) => make("li", { textContent: text })));
    write(byId("range"), found.found ? `${offset + 1} to ${offset + found.nodes.length} of ${found.found.toLocaleString()}` : found.total ? "No camera has that in its name." : "");
    offer(byId("newer"), offset > 0 && { search, sort, offset: Math.max(offset - PAGE, 0) });
    offer(byId("older"), offset + PAGE < found.found && { search, sort, offset: offset + PAGE });
    write(byId("newer"), "Previous");
    write(byId("older"), "Next");
  };
  return [found, draw];
}

form.oninput = () => location.replace(linkTo({ ...here(), offset: 0, search: form.search.value, sort: form.sort.value }));
form.onsubmit = (event) => event.preventDefault();
