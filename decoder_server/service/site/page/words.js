// Figures in plain words.

export const plural = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${Math.max(100 * share, 0.1).toFixed(share < 0.1 ? 1 : 0)}%`;
const CLOCK = { year: "numeric", month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit" };

export function span(seconds) {
  const [length, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([n]) => seconds >= n) ?? [1, "second"];
  return plural(Math.max(Math.round(seconds / length), 1), unit);
}

export function ago(seconds) {
  const age = Date.now() / 1000 - seconds;
  return age < 60 ? "just now" : `${span(age)} ago`;
}

export const localTime = (time) => new Date(time).toLocaleString([], { ...CLOCK, timeZoneName: "short" });
export const timeOfName = (name) => Date.parse(name.replace(/^(....)(..)(..)T(..)(..)(......).*/, "$1-$2-$3T$4:$5:$6Z"));

// A camera's own clock is shown as it was, since its zone may be unknown.
export function whenTaken(picture) {
  if (!picture.taken) return `Received ${localTime(picture.received)}`;
  const zone = picture.taken.slice(19);
  const clock = picture.taken.slice(0, 19).replace("T", " ");
  return `Taken ${clock} ${zone ? `UTC${zone.replace("+00:00", "")}` : "by the camera's clock"}`;
}

// Older records do not tell unsent blocks from lost ones, but a whole still can have only those.
const unsentOf = (picture) => picture.blocks_unsent ?? (picture.complete && !picture.frame && picture.blocks_missing);

export function damageOf(picture) {
  if (picture.error) return `Cannot be decoded: ${picture.error}`;
  if (!picture.plan) return "";
  if (picture.complete && picture.reference_damage) return `${percent(picture.reference_damage)} builds on frames that did not come whole`;
  if (picture.complete) return unsentOf(picture) ? `The camera's budget ran out: ${percent(unsentOf(picture))} was not sent` : "";
  const packets = picture.packets_sent === null ? `${plural(picture.packets, "packet")} so far, and the end has not come`
    : `${picture.packets_lost} of ${plural(picture.packets_sent, "packet")} missing`;
  return `${packets}; ${percent(picture.blocks_missing ?? 0)} is guessed`;
}

export const progressOf = (picture) => `Arriving: ${picture.packets_sent ? `${picture.packets} of ` : ""}`
  + `${plural(picture.packets_sent ?? picture.packets, "packet")} so far`;

export const signalOf = ({ rssi, snr }) => [[rssi, "dBm"], [snr, "dB over the noise"]]
  .filter(([value]) => value != null).map((parts) => parts.join(" ")).join(", ");

export function stateOf(node) {
  if (!node.last_heard) return { text: "Has never sent", isBad: true };
  const heard = `heard ${ago(node.last_heard)}`;
  if (node.late) return { text: `Late: ${heard}, but usually sends every ${span(node.rhythm)}`, isBad: true };
  return { text: `Last ${heard}${node.link ? `, by ${node.link}` : ""}` };
}

function wayBackOf({ downlinks }) {
  if (!downlinks.way_back) return "no way back";
  return downlinks.next ? `the day's downlinks are used; more in ${span(downlinks.next - Date.now() / 1000)}` : "";
}

export const healthOf = (node) => [plural(node.pictures, "picture"),
  node.loss ? `${percent(node.loss)} of packets lost` : "", signalOf(node), wayBackOf(node)].filter(Boolean).join(" · ");

export function factsOf(picture) {
  if (!picture.plan) return [];
  const shrunk = picture.scale > 1 ? `, sent as ${picture.coded_width}×${picture.coded_height}` : "";
  const restored = picture.complete && picture.packets_lost ? `, ${picture.packets_lost} lost but restored` : "";
  const plan = Object.entries(picture.plan).map(([name, value]) => `${name.replace("_", " ")} ${Number(value.toPrecision(3))}`);
  return [
    ["Received", localTime(picture.received)],
    ["Size", `${picture.width}×${picture.height}${shrunk}`],
    ["Bytes", `${picture.bytes.toLocaleString()} in ${plural(picture.packets, "packet")}${restored}`],
    ["Signal", signalOf(picture)],
    ["Network's time", picture.network_time && localTime(picture.network_time)],
    ["Plan", [picture.scheme, ...plan].join(", ")],
  ].filter(([, text]) => text);
}
