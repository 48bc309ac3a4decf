// One picture or clip at a time, over the history.

import { askForMore } from "./ask.js";
import { apiOf, byId, fetchJson, fileOf, here, isDecoded, linkTo, make, show, write } from "./parts.js";
import { damageOf, factsOf, plural, whenTaken } from "./words.js";

const WINDOW = 500;  // frames that are listed at a time
const SLOWEST_FPS = 5;  // a time-lapse plays faster than it was taken
const dialog = byId("viewer");
const part = (name) => dialog.querySelector(`.${name}`);
let shown, windows, playing;

function showPicture(picture, ending) {
  show(part("picture"), isDecoded(picture) && fileOf(shown.node, picture, ending));
  show(part("gaps"), picture.blocks_missing > 0 && part("marks").checked && fileOf(shown.node, picture, ".gaps.png"));
  part("marks").parentNode.hidden = !(picture.blocks_missing > 0 || shown.item.frames);
  part("png").href = part("picture").src;
}

async function showFrame() {
  const [{ node, item }, number] = [shown, part("scrubber").valueAsNumber];
  const offset = number - number % WINDOW;
  windows[offset] ??= fetchJson(apiOf(node, `/clips/${item.name}`, { offset }));
  const frame = (await windows[offset]).frames[number - offset];
  if (!frame || item.name !== shown?.item.name || number !== part("scrubber").valueAsNumber) return;
  write(part("position"), `Frame ${number + 1} of ${item.frames}`);
  showPicture(frame, ".png");
}

function redraw() {
  return shown.item.frames ? showFrame() : showPicture(shown.item, shown.item.details ? ".detailed.png" : ".png");
}

function pause() {
  playing = null;
  write(part("play"), "Play");
}

async function play() {
  const [own, scrubber] = [playing = {}, part("scrubber")];
  write(part("play"), "Pause");
  if (scrubber.value === scrubber.max) scrubber.value = 0;
  while (playing === own) {
    const due = new Promise((resolve) => setTimeout(resolve, 1000 / Math.max(shown.item.fps ?? 0, SLOWEST_FPS)));
    await Promise.allSettled([showFrame().then(() => part("picture").decode()), due]);
    if (playing !== own) return;
    if (scrubber.value === scrubber.max) return pause();
    scrubber.stepUp();
  }
}

export async function showViewer({ node, view }) {
  if (!view) {
    pause();
    shown = null;
    return dialog.close();
  }
  const { items: [item], older, newer } = await fetchJson(apiOf(node, "/items", { before: `${view}~`, limit: 1 }));
  if (here().view !== view || !item) return;
  if (item.name !== shown?.item.name) {
    pause();
    part("scrubber").value = 0;
  }
  [shown, windows] = [{ node, item }, {}];
  write(part("title"), whenTaken(item));
  write(part("labels"), [item.source, item.note, item.details && `${plural(item.detail_bytes, "more byte")} laid over it`].filter(Boolean).join(" · "));
  write(part("damage"), damageOf(item) || (isDecoded(item) ? "" : "Decoding"));
  dialog.querySelector("dl").replaceChildren(...factsOf(item).flatMap(
    ([name, text]) => [make("dt", { textContent: name }), make("dd", { textContent: text })]));
  [part("previous").disabled, part("next").disabled] = [!older, !newer];
  part("clip").hidden = !item.frames;
  part("scrubber").max = (item.frames ?? 1) - 1;
  part("more").hidden = !isDecoded(item) || Boolean(item.frames);
  part("mote").href = item.frames ? apiOf(node, "/stream.mote", { before: `${item.last_frame}~`, limit: Math.min(item.frames, WINDOW) })
    : fileOf(node, item, ".mote");
  await redraw();
  if (!dialog.open) dialog.showModal();
}

async function step(side) {
  const { items: [item] } = await fetchJson(apiOf(shown.node, "/items", { [side]: here().view, limit: 1 }));
  if (item) location.replace(linkTo({ ...here(), view: item.name }));
}

part("previous").onclick = () => step("before");
part("next").onclick = () => step("after");
part("play").onclick = () => (playing ? pause() : play());
part("scrubber").oninput = () => { pause(); showFrame(); };
part("marks").onchange = redraw;
part("more").onclick = () => askForMore(shown.node, shown.item, part("picture").src);
part("close").onclick = () => dialog.close();
dialog.onclose = () => here().view && location.replace(linkTo({ ...here(), view: "" }));
addEventListener("keydown", (event) => {
  const side = { ArrowLeft: "before", ArrowRight: "after" }[event.key];
  if (side && dialog.open && !byId("ask").open && event.target !== part("scrubber") && !event.altKey) step(side);
});
