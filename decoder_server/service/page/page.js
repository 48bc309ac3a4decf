// Shows every node's latest picture or, at #node=NAME, one node's history. Text from the
// server only ever goes into textContent.

import { askForMore, refreshRequests } from "./ask.js";

const POLL_MILLISECONDS = 1000;
const CLIP_FRAMES = 500;
const byId = (id) => document.getElementById(id);
const plural = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
const linkTo = (place) => `#${new URLSearchParams(place)}`;

async function fetchJson(path) {
  const response = await fetch(new URL(path, location.origin + location.pathname));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

function ago(seconds) {
  const age = Math.max(0, Date.now() / 1000 - seconds);
  const [length, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([n]) => age >= n) ?? [];
  return unit ? `${plural(Math.floor(age / length), unit)} ago` : "just now";
}

// Older records do not tell unsent blocks from lost ones, but a whole still can have only those.
const unsentOf = (picture) => picture.blocks_unsent ?? (picture.complete && !picture.frame && picture.blocks_missing);

function describeLoss(picture) {
  const lost = picture.packets_lost === null ? "last packet lost"
    : `${picture.packets_lost} of ${plural(picture.packets_sent, "packet")} lost`;
  const percent = (share) => `${Math.max(100 * share, 0.1).toFixed(1)}% of blocks`;
  if (!picture.complete) return `${lost}; ${percent(picture.blocks_missing ?? 0)} filled in`;
  const remarks = picture.packets_lost ? [`${lost}, all restored from parity`] : [];
  if (unsentOf(picture)) remarks.push(`the camera's budget ran out: ${percent(unsentOf(picture))} not sent`);
  return remarks.join("; ") || "none";
}

function describePlan(picture) {
  const parts = Object.entries(picture.plan).map(
    ([name, value]) => `${name.replace("_", " ")} ${Number(value.toPrecision(3))}`);
  const frame = picture.frame ? [`${picture.frame.key ? "key " : ""}frame ${picture.frame.number}`] : [];
  return [...frame, picture.scheme, ...parts].join(", ");
}

// Late packets improve a picture in place, so its size is part of its address.
const pngOf = (node, picture) => `pictures/${encodeURIComponent(node)}/${picture.name}`
  + `${picture.details ? ".detailed" : ""}.png?bytes=${picture.bytes + (picture.detail_bytes ?? 0)}`;
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function fillCard(card, { node, picture, title, subtitle, target }) {
  const part = (selector) => card.querySelector(selector);
  const write = (selector, text) => {
    if (part(selector).textContent !== text) part(selector).textContent = text;
  };
  const stem = picture && `pictures/${encodeURIComponent(node)}/${picture.name}`;
  const decoded = picture?.blocks_missing !== undefined;
  const png = picture && pngOf(node, picture);
  write(".title", title);
  write(".subtitle", subtitle);
  write(".waiting", decoded ? "" : picture?.error ?? (picture ? "Decoding" : "Receiving"));
  part(".title").href = part(".view").href = target ?? (decoded ? png : location.hash);
  part("img").hidden = part(".png").hidden = !decoded;
  part(".files").hidden = !picture;
  part("dl").hidden = !picture?.plan;
  part(".png").href = png;
  part(".more").hidden = !decoded || Boolean(picture.frame || picture.detail);
  part(".more").onclick = () => askForMore(node, picture, png);
  part(".mote").href = `${stem}.mote`;
  if (decoded && part("img").getAttribute("src") !== png) {
    Object.assign(part("img"), { loading: "lazy", alt: `Picture from ${node}`, src: png });
  }
  if (picture?.plan) {
    const shrunk = picture.scale > 1 ? `, sent as ${picture.coded_width}×${picture.coded_height}` : "";
    const size = `${picture.width}×${picture.height}${shrunk}, ${plural(picture.bytes, "byte")}`;
    write(".size", `${size}, ${Number(picture.bpp.toPrecision(2))}\u00a0bpp`);
    write(".taken", picture.taken?.replace("T", " ") ?? "");
    write(".source", picture.source ?? "");
    write(".note", picture.note ?? "");
    write(".loss", describeLoss(picture));
    write(".signal", [[picture.rssi, "dBm"], [picture.snr, "dB over the noise"]]
      .filter(([value]) => value != null).map((parts) => parts.join(" ")).join(", "));
    write(".detail", picture.detail ? "asked for, of an earlier picture"
      : picture.details ? `${plural(picture.detail_bytes, "more byte")} laid over it` : "");
    write(".plan", describePlan(picture));
    part(".loss").classList.toggle("damaged", !picture.complete || Boolean(unsentOf(picture)));
  }
}

// Cards are kept and updated, so that pictures do not flicker and focus is not lost.
function showCards(contents) {
  const main = byId("cards");
  const old = new Map([...main.children].map((card) => [card.dataset.key, card]));
  const keys = new Set(contents.map((content) => content.key));
  for (const [key, card] of old) if (!keys.has(key)) card.remove();
  contents.forEach((content, index) => {
    const card = old.get(content.key) ?? byId("card").content.firstElementChild.cloneNode(true);
    card.dataset.key = content.key;
    fillCard(card, content);
    if (main.children[index] !== card) main.insertBefore(card, main.children[index] ?? null);
  });
  byId("empty").hidden = contents.length > 0;
}

function nodeCard(node) {
  const heard = node.last_heard ? `, ${node.link}, heard ${ago(node.last_heard)}` : "";
  return {
    key: node.name,
    node: node.name,
    picture: node.latest,
    title: node.name,
    subtitle: plural(node.pictures, "picture") + heard,
    target: linkTo({ node: node.name }),
  };
}

function historyCard(node, picture) {
  const time = new Date(picture.received);
  return { key: `${node}/${picture.name}`, node, picture, title: time.toLocaleString(), subtitle: ago(time / 1000) };
}

// Plays the frames up to this page of the history once, and a time-lapse at five a second.
async function play(node, before) {
  const query = new URLSearchParams({ before, limit: CLIP_FRAMES });
  const { pictures } = await fetchJson(`api/nodes/${encodeURIComponent(node)}/pictures?${query}`);
  const [screen, hash] = [byId("screen"), location.hash];
  for (const picture of pictures.reverse().filter((p) => p.blocks_missing !== undefined)) {
    if (hash !== location.hash) break;
    Object.assign(screen, { src: pngOf(node, picture), hidden: false });
    await Promise.allSettled([screen.decode(), pause(1000 / Math.max(picture.fps ?? 0, 5))]);
  }
}

function showClip(node, before, history) {
  byId("clip").hidden = !history?.pictures?.some((picture) => picture.frame);
  if (byId("clip").hidden) return void (byId("screen").hidden = true);
  const query = new URLSearchParams({ before, limit: CLIP_FRAMES });
  Object.assign(byId("stream"), { href: `api/nodes/${encodeURIComponent(node)}/stream.mote?${query}`, download: `${node}.mote` });
  byId("play").onclick = async () => {
    byId("play").disabled = true;
    await play(node, before).catch((error) => showTroubles([error.message]));
    byId("play").disabled = false;
  };
}

function showTroubles(troubles) {
  byId("troubles").textContent = troubles.join("\n");
  byId("troubles").hidden = troubles.length === 0;
}

function showProblems(problems) {
  const [summary, list] = byId("problems").children;
  const latest = problems.toSorted((a, b) => b.time - a.time);
  byId("problems").hidden = latest.length === 0;
  if (latest.length === 0) return;
  const total = latest.reduce((sum, problem) => sum + problem.count, 0);
  summary.textContent = `${plural(total, "problem")} since the server started; the latest: ${latest[0].message}`;
  list.replaceChildren(...latest.map((problem) => Object.assign(document.createElement("li"), {
    textContent: `${problem.cause}, ${plural(problem.count, "time")}, last ${ago(problem.time)}: ${problem.message}`,
  })));
}

async function refresh() {
  const hash = location.hash;
  const { node, before = "" } = Object.fromEntries(new URLSearchParams(hash.slice(1)));
  try {
    const server = await fetchJson("api/nodes");
    const history = node && await fetchJson(
      `api/nodes/${encodeURIComponent(node)}/pictures?${new URLSearchParams({ before })}`);
    if (hash !== location.hash) return;
    showCards(history ? history.pictures.map((p) => historyCard(node, p)) : server.nodes.map(nodeCard));
    showClip(node, before, history);
    refreshRequests();
    showTroubles(server.troubles);
    showProblems(server.problems);
    const waiting = server.backlog ? `, ${server.backlog} waiting to be decoded` : "";
    const total = server.nodes.reduce((sum, each) => sum + each.pictures, 0);
    byId("summary").textContent = `${plural(server.nodes.length, "node")}, ${plural(total, "picture")}${waiting}`;
    byId("place").textContent = node ? `/ ${node}` : "";
    Object.assign(byId("newest"), { hidden: !before, href: linkTo({ node }) });
    Object.assign(byId("older"), { hidden: !history?.more, href: linkTo({ node, before: history?.pictures?.at(-1)?.name }) });
  } catch (error) {
    showTroubles([error instanceof TypeError ? "The server does not answer; trying again." : error.message]);
  }
}

addEventListener("hashchange", refresh);
for (;;) {
  if (!document.hidden) await refresh();
  await pause(POLL_MILLISECONDS);
}
