// The dialog in which an operator drags a box over a picture, and asks its node for more of it.

const STATES = {
  waiting: "waits until the camera is next heard",
  sent: "sent to the camera",
  answered: "answered",
  unanswered: "the camera never answered",
  expired: "the camera was not heard in time",
  withdrawn: "withdrawn",
  gone: "the camera no longer has the original",
  over_limit: "over the camera's limit for a day",
  unsuitable: "the camera cannot send that box in so few bytes",
};
const dialog = document.getElementById("ask");
const form = dialog.querySelector("form");
const [image, outline] = dialog.querySelector(".canvas").children;
const [list, alert] = [dialog.querySelector("ul"), dialog.querySelector("[role=alert]")];
let shown, corner;

async function call(path, options) {
  const url = `api/nodes/${encodeURIComponent(shown.node)}/requests${path}`;
  try {
    const response = await fetch(new URL(url, location.origin + location.pathname), options);
    if (options || !response.ok) alert.textContent = response.ok ? "" : await response.text();
    return response;
  } catch {
    alert.textContent = "The server does not answer.";
  }
}

function rowOf(request) {
  const row = document.createElement("li");
  const what = `${request.bytes.toLocaleString()} bytes of ${request.box ?? "the whole picture"}`;
  row.textContent = `${what}: ${STATES[request.state] ?? request.state} `;
  if (["waiting", "sent"].includes(request.state)) {
    const onclick = () => call(`/${request.number}`, { method: "DELETE" }).then(refreshRequests);
    row.append(Object.assign(document.createElement("button"), { textContent: "Withdraw", onclick }));
  }
  return row;
}

export async function refreshRequests() {
  const response = dialog.open && await call("");
  if (!response?.ok) return;
  const own = (await response.json()).requests.filter((r) => r.picture === shown.picture.name);
  if (list.dataset.shown !== JSON.stringify(own)) list.replaceChildren(...own.map(rowOf));
  list.dataset.shown = JSON.stringify(own);
}

export function askForMore(node, picture, source) {
  shown = { node, picture };
  image.src = source;
  form.box.value = alert.textContent = list.dataset.shown = "";
  list.replaceChildren();
  drawBox();
  dialog.showModal();
  refreshRequests();
}

function drawBox() {
  const found = form.box.value.match(/^(\d+)x(\d+)\+(\d+)\+(\d+)$/);
  outline.hidden = !found;
  ["width", "height", "left", "top"].forEach((name, index) => {
    const whole = shown.picture[index % 2 ? "height" : "width"];
    if (found) outline.style[name] = `${100 * found[index + 1] / whole}%`;
  });
}

function pixelAt(event) {
  const { left, top, width, height } = image.getBoundingClientRect();
  const within = (share, whole) => Math.round(Math.min(Math.max(share, 0), 1) * whole);
  return [within((event.clientX - left) / width, shown.picture.width),
    within((event.clientY - top) / height, shown.picture.height)];
}

image.onpointerdown = (event) => {
  corner = pixelAt(event);
  image.setPointerCapture(event.pointerId);
  image.onpointermove(event);
};
image.onpointermove = (event) => {
  if (!corner) return;
  const [x, y] = pixelAt(event);
  const [width, height] = [Math.abs(x - corner[0]), Math.abs(y - corner[1])];
  form.box.value = width && height ? `${width}x${height}+${Math.min(x, corner[0])}+${Math.min(y, corner[1])}` : "";
  drawBox();
};
image.onlostpointercapture = () => { corner = null; };
form.box.oninput = drawBox;
form.done.onclick = () => dialog.close();
form.onsubmit = async (event) => {
  event.preventDefault();
  const request = { picture: shown.picture.name, bytes: form.bytes.valueAsNumber, box: form.box.value.trim() || null };
  await call("", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(request) });
  refreshRequests();
};
