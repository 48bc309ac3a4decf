// One node's pictures, newest first.

import { apiOf, byId, fetchJson, fileOf, here, isDecoded, linkTo, offer, showCards, write } from "./parts.js";
import { drawPlot } from "./plot.js";
import { damageOf, healthOf, plural, progressOf, stateOf, whenTaken } from "./words.js";

function cardOf(place, picture) {
  return {
    key: picture.name,
    place: { ...place, view: picture.name },
    title: whenTaken(picture),
    facts: [picture.source, picture.note].filter(Boolean).join(" · "),
    damage: damageOf(picture),
    badge: picture.frames ? `Clip, ${plural(picture.frames, "frame")}` : picture.details ? "With detail"
      : isDecoded(picture) || picture.error ? "" : "Decoding",
    image: isDecoded(picture) && fileOf(place.node, picture, ".thumb.webp"),
  };
}

const arrivingCard = (place, picture) => ({
  key: picture.name,
  place,
  title: whenTaken(picture),
  badge: progressOf(picture),
  image: fileOf(place.node, picture, ".preview.webp"),
});

export async function loadHistory({ node: name, before = "", after = "", date = "" }) {
  const server = await fetchJson(apiOf(name));
  const { node } = server;
  const { items, older, newer } = node.last_heard ? await fetchJson(apiOf(name, "/items", { before, after, date })) : { items: [] };
  const end = newer && items.length ? `${items[0].last_frame ?? items[0].name}~` : "";
  const { series } = items.length ? await fetchJson(apiOf(name, "/series", { before: end })) : { series: [] };
  const draw = () => {
    const place = { node: name, before, after, date };
    const arriving = newer ? [] : node.receiving;
    const settled = items.filter((item) => !arriving.some((picture) => picture.name === item.name));
    showCards([...arriving.map((p) => arrivingCard(place, p)), ...settled.map((p) => cardOf(place, p))]);
    const cause = node.downlinks.way_back ? "" : node.downlinks.reason.replace(/^[^:]*/, "");
    write(byId("summary"), `${stateOf(node).text} · ${healthOf(node)}${cause}`);
    drawPlot(series);
    byId("empty").hidden = true;
    byId("jump").date.value ||= date;
    byId("export").action = apiOf(name, "/export.zip").slice(0, -1);
    write(byId("range"), "");
    offer(byId("newer"), newer && { node: name, after: items[0]?.name });
    offer(byId("older"), older && { node: name, before: items.at(-1)?.name });
    write(byId("newer"), "Newer pictures");
    write(byId("older"), "Older pictures");
  };
  return [server, draw];
}

byId("jump").onsubmit = (event) => {
  event.preventDefault();
  location.hash = linkTo({ node: here().node, date: event.target.date.value });
};
