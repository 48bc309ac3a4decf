// Each picture's bytes over time, and under them the share of its packets that was lost.

import { byId, write } from "./parts.js";
import { localTime, plural, timeOfName } from "./words.js";

export function drawPlot(series) {
  const figure = byId("plot");
  figure.hidden = series.length < 2;
  if (figure.hidden) return;
  const [first, last] = [series.at(-1), series[0]].map((picture) => timeOfName(picture.name));
  const most = Math.max(...series.map((picture) => picture.bytes));
  const lossOf = (picture) => (picture.sent ? picture.lost / picture.sent : picture.missing ?? 0);
  const worst = Math.max(...series.map(lossOf));
  const bars = (height) => series.filter(height).map((picture) =>
    `M${5 + 990 * (timeOfName(picture.name) - first) / Math.max(last - first, 1)} 50v${-48 * height(picture)}`).join("");
  const [bytes, loss] = figure.querySelectorAll("path");
  bytes.setAttribute("d", bars((picture) => picture.bytes / most));
  loss.setAttribute("d", bars((picture) => worst && lossOf(picture) / worst));
  const texts = [`Bytes in each of ${plural(series.length, "picture")}, up to ${most.toLocaleString()}`,
    worst ? `Packets lost, up to ${Math.ceil(100 * worst)}%` : "No packet was lost", localTime(first), localTime(last)];
  figure.querySelectorAll("span").forEach((label, index) => write(label, texts[index]));
}
