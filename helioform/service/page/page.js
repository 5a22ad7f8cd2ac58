// The page's state, and the loop that keeps the results up with it.

import { call, fetchFile, runJob, save } from "./api.js";
import { drawCities, offerComparison } from "./cities.js";
import { $, whenPressed } from "./dom.js";
import { showFieldError, showFields, showValues } from "./fields.js";
import { listModels, showModel } from "./models.js";
import { listWeather } from "./weather.js";
import { drawYear, showYear } from "./year.js";

let model = "flat-plate", settings = {};
let needsRun = false, needsForm = false, isWorking = false;

const design = () => ({ model, parameters: { ...settings } });
const withWeather = () => ({ ...design(), weather: $("weather").value });

function showError(problem) {
  const isWeather = problem?.field === "weather", isPlaced = showFieldError(problem) || isWeather;
  $("weather-error").textContent = isWeather ? problem.message : "";
  $("error").textContent = problem && !isPlaced ? problem.message : "";
  if (problem) $("headline").textContent = $("status").textContent = "No result: see the message";
}

function edited(name, reshapes) {
  for (const key of Object.keys(settings)) if (key.startsWith(`${name}.`)) delete settings[key];
  $("outdated").hidden = false;
  update(reshapes);
}

/** One request is under way at a time, and the next takes whatever the settings are by then. */
async function update(reshapes) {
  needsRun = true;
  needsForm ||= reshapes;
  $("reset").hidden = !Object.keys(settings).length;
  if (isWorking) return;
  isWorking = true;
  $("year").classList.add("stale");
  $("views").ariaBusy = "true";
  const slow = setTimeout(() => ($("status").textContent = "Working. A new design is compiled once…"), 700);
  while (needsRun) {
    needsRun = false;
    try {
      await refresh(settings);
    } catch (problem) {
      $("year").classList.add("stale");
      if (!needsRun) showError(problem);
    }
  }
  clearTimeout(slow);
  $("views").ariaBusy = "false";
  isWorking = false;
}

/** Answers are dropped if `settings` is no longer `asked`: the model has been changed or reset. */
async function refresh(asked) {
  if (needsForm) {
    const description = await call("POST", "page/description", design());
    if (needsRun) return;
    needsForm = false;
    showModel(description);
    showFields(description, settings, edited);
  }
  const result = await call("POST", "page/year", withWeather());
  if (asked !== settings) return;
  showError(null);
  showYear(result);
  showValues(result.values, settings);
  $("year").classList.remove("stale");
  const { weather, latitude, longitude } = result.site;
  const angle = (value, letters) => `${Math.abs(value).toFixed(1)}°${letters[value < 0 ? 1 : 0]}`;
  $("status").textContent = `${weather}, ${angle(latitude, "NS")} ${angle(longitude, "EW")}`;
}

function start(name) {
  [model, settings] = [name, {}];
  $("outdated").hidden = false;
  $("main-fields").replaceChildren();
  $("other-fields").replaceChildren();
  update(true);
}

function draw() {
  drawYear();
  drawCities();
}

const tabs = [...document.querySelectorAll("[role=tab]")];
tabs.forEach((tab, index) => {
  tab.onclick = () => {
    for (const other of tabs) {
      other.ariaSelected = String(other === tab);
      other.tabIndex = other === tab ? 0 : -1;
      $(other.getAttribute("aria-controls")).hidden = other !== tab;
    }
    tab.focus();
    draw();
  };
  tab.onkeydown = ({ key }) => tabs.at({ ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length }[key] ?? 99)?.click();
});

whenPressed($("get-csv"), $("download-error"), async () => {
  save(`${model}.csv`, await runJob(withWeather(), (path) => fetchFile("GET", `${path}?format=csv`)));
});
whenPressed($("get-case"), $("download-error"), async () => {
  save(`${model}.toml`, await fetchFile("POST", "v1/exports", { ...withWeather(), format: "case" }));
});
whenPressed($("get-fmu"), $("download-error"), async () => {
  const kind = $("fmu-kind").value, options = kind === "energyplus" ? { host: kind } : { fmi: Number(kind) };
  const request = { ...($("fmu-weather").checked ? withWeather() : design()), ...options, platforms: platform() };
  const before = $("status").textContent, building = "Building the FMU. The first can take a minute or two…";
  $("status").textContent = building;
  try {
    save(`${request.model}.fmu`, await fetchFile("POST", "v1/exports", request));
  } finally {
    if ($("status").textContent === building) $("status").textContent = before;
  }
});

/** The FMU is for the visitor's machine, which may not be the service's kind. */
function platform() {
  if (/Windows/.test(navigator.userAgent)) return "x86_64-windows";
  return /Macintosh/.test(navigator.userAgent) ? "x86_64-darwin,aarch64-darwin" : null;
}

$("weather").onchange = () => update(false);
$("reset").onclick = () => {
  start(model);
  $("weather").focus();
};
window.onresize = matchMedia("(prefers-color-scheme: dark)").onchange = draw;
offerComparison(design);

try {
  listModels(await call("GET", "v1/models"), model, start);
  await listWeather();
  start(model);
} catch (problem) {
  showError(problem);
}
