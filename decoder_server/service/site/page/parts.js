// What the views share. Text from the server only ever goes into textContent.

export const byId = (id) => document.getElementById(id);
export const linkTo = (place) => `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value))}`;
export const here = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
export const apiOf = (node, path = "", query = {}) => `api/nodes/${encodeURIComponent(node)}${path}?${new URLSearchParams(query)}`;
export const make = (tag, fields) => Object.assign(document.createElement(tag), fields);

// Late packets and details improve a picture in place, so its size is part of its address.
export const fileOf = (node, picture, ending) => `pictures/${encodeURIComponent(node)}/${picture.name}${ending}`
  + `?bytes=${(picture.bytes ?? picture.packets) + (picture.detail_bytes ?? 0)}`;
export const isDecoded = (picture) => picture?.blocks_missing != null;

export async function fetchJson(path) {
  const response = await fetch(new URL(path, location.origin + location.pathname));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export function write(element, text) {
  if (element.textContent !== (text ?? "")) element.textContent = text;
}

export function show(image, source) {
  image.hidden = !source;
  if (source && image.getAttribute("src") !== source) image.src = source;
}

export function offer(link, place) {
  link.hidden = !place;
  if (place) link.href = linkTo(place);
}

// Cards are kept and updated, so that pictures do not flicker and focus is not lost.
export function showCards(contents) {
  const list = byId("cards");
  const old = new Map([...list.children].map((card) => [card.dataset.key, card]));
  const keys = new Set(contents.map((content) => content.key));
  for (const [key, card] of old) if (!keys.has(key)) card.remove();
  contents.forEach((content, index) => {
    const card = old.get(content.key) ?? byId("card").content.firstElementChild.cloneNode(true);
    card.dataset.key = content.key;
    for (const part of ["title", "state", "facts", "taken", "damage", "badge"]) write(card.querySelector(`.${part}`), content[part]);
    card.classList.toggle("bad", Boolean(content.isBad));
    card.querySelector(".title").href = linkTo(content.place);
    show(card.querySelector("img"), content.image);
    if (list.children[index] !== card) list.insertBefore(card, list.children[index] ?? null);
  });
}
