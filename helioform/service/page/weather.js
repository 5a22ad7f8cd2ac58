// The places on offer: in the list of weather, and among the cities to compare.

import { call } from "./api.js";
import { $, html, whenPressed } from "./dom.js";

const PLACE = ["latitude", "longitude", "timezone"];
const GROUPS = { sample: "Typical years", upload: "Your files", clearsky: "Clear skies, an upper bound" };
const places = new Map(), unread = [];
const kindOf = (id) => (id.includes(":") ? id.split(":")[0] : "upload");

function add(id, given, isTicked) {
  if (places.has(id)) {
    [...$("sites").querySelectorAll("input")].find(({ value }) => value === id).checked ||= isTicked;
    return;
  }
  const plain = kindOf(id) === "clearsky" ? `${given}, clear sky` : given, taken = new Set(places.values());
  let name = plain;
  for (let count = 2; taken.has(name); count++) name = `${plain} (${count})`;
  places.set(id, name);
  const group = $(`group-${kindOf(id)}`);
  group.append(html("option", { value: id }, name));
  group.hidden = false;
  $("sites").append(html("label", {}, html("input", { type: "checkbox", value: id, checked: isTicked }), name));
}

function choose(id) {
  $("weather").value = id;
  $("weather").onchange();
}

export const tickedSites = () =>
  Object.fromEntries([...$("sites").querySelectorAll(":checked")].map(({ value }) => [places.get(value).slice(0, 200), value]));

export async function listWeather() {
  const listed = await call("GET", "v1/weather");
  $("weather").append(...Object.entries(GROUPS).map(([kind, label]) => html("optgroup", { id: `group-${kind}`, label, hidden: true })));
  for (const { id, name } of listed) add(id, name, kindOf(id) === "sample");
}

/** A file is first read as it stands, so that a place typed for another never moves it. */
async function upload(file) {
  const send = (options) => call("POST", `v1/weather?${new URLSearchParams([["filename", file.name], ...options])}`, file);
  const typed = PLACE.map((name) => [name, $(name).value.trim()]).filter(([, text]) => text);
  return send([]).catch((error) => (typed.length ? send(typed) : Promise.reject(error)));
}

async function take(files) {
  const problems = [];
  let last = null;
  unread.length = 0;
  for (const file of files) {
    $("status").textContent = `Reading ${file.name}…`;
    try {
      last = await upload(file);
      add(last.id, last.name, true);
    } catch (error) {
      problems.push(error.message);
      unread.push(file);
      $("place").open ||= /latitude|timezone/.test(error.message);
    }
  }
  $("status").textContent = "";
  $("upload-error").textContent = problems.join(" ");
  if (last) choose(last.id);
}

$("files").onchange = () => take([...$("files").files]).then(() => ($("files").value = ""));
for (const name of PLACE) $(name).onchange = () => unread.length && take([...unread]);
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  $("drop").classList.toggle("over", event.type === "dragover");
  if (event.type === "drop") take([...event.dataTransfer.files]);
};

whenPressed($("clearsky"), $("place-error"), async () => {
  const [latitude, longitude] = [["latitude", 90], ["longitude", 180]].map(([name, most]) => {
    const value = Number($(name).value.trim().replace("−", "-") || NaN);
    if (!(Math.abs(value) <= most)) throw new Error(`The ${name} must be a number from -${most} to ${most}, such as 33.5.`);
    return value;
  });
  add(`clearsky:${latitude},${longitude}`, `${latitude}°, ${longitude}°`, true);
  choose(`clearsky:${latitude},${longitude}`);
});
