// The view that compares places.

import { call, fetchFile, runJob, save } from "./api.js";
import { chart, legend } from "./charts.js";
import { $, html, number, table, whenPressed } from "./dom.js";
import { tickedSites } from "./weather.js";

const COLOURS = ["#dd6b1a", "#2f86c4", "#3f9464", "#b0457a", "#c79a12", "#7a68c9", "#1f9c9c", "#8d8378"];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
let ranked = [];

function show({ coords, data_vars: data }) {
  const isSystem = "annual_solar_fraction" in data, share = data[isSystem ? "annual_solar_fraction" : "annual_efficiency"].data;
  const sites = coords.site.data.map((name, i) => ({
    name, colour: COLOURS[i % COLOURS.length], values: data.yield_kWh.data[i], total: data.annual_yield_kWh.data[i],
    share: share[i], error: data.error.data[i], ghi: coords.ghi_kWh_m2.data[i], air: coords.mean_temp_air_C.data[i],
    days: coords.days.data[i],
  }));
  $("compare-error").textContent = sites.filter((s) => s.error).map((s) => `${s.name}: ${s.error}`).join(" ");
  ranked = sites.filter((s) => !s.error).sort((a, b) => b.total - a.total);
  const bar = ({ total, colour }) =>
    html("div", { class: "bar" }, html("i", { style: { width: `${(75 * total) / (ranked[0].total || 1)}%`, background: colour } }), number(total));
  const headings = ["Place", "Yield, kWh", isSystem ? "Solar fraction, %" : "Efficiency, %", "Sun on the ground, kWh/m²", "Mean air, °C"];
  const name = (s) => (s.days < 364 ? `${s.name} (only ${number(s.days)} days)` : s.name);
  $("ranking").replaceChildren(table(headings, ranked.map((s) => [name(s), bar(s), ...[100 * s.share, s.ghi, s.air].map(number)])));
  $("comparison").hidden = $("get-comparison").hidden = !ranked.length;
  drawCities();
}

export function drawCities() {
  const isNarrow = $("seasons").clientWidth < 420, marks = MONTHS.map((name, i) => [i + 0.5, isNarrow ? name[0] : name]);
  chart($("seasons"), { series: ranked, unit: "kWh", marks, height: 270, label: "Yield in each month", slotName: (i) => MONTHS[i] });
  legend($("seasons-legend"), ranked);
}

/** `design()` gives the model and its parameters as they are now. */
export function offerComparison(design) {
  whenPressed($("compare"), $("compare-error"), async () => {
    const sites = tickedSites(), asked = JSON.stringify(design());
    if (!Object.keys(sites).length) throw new Error("Tick at least one place.");
    let goOn = true;
    $("cancel").onclick = () => (goOn = false);
    $("progress").removeAttribute("value");
    $("cancel").hidden = $("progress").hidden = false;
    const read = (path) => Promise.all([call("GET", path), fetchFile("GET", `${path}?format=csv`)]);
    const watch = (progress) => {
      if (progress) $("progress").value = progress;
      return goOn;
    };
    try {
      const found = await runJob({ ...design(), sites }, read, watch);
      if (!found) return;
      show(found[0]);
      $("outdated").hidden = asked === JSON.stringify(design());
      $("get-comparison").onclick = () => save("comparison.csv", found[1]);
    } finally {
      if (document.activeElement === $("cancel")) $("compare").focus();
      $("cancel").hidden = $("progress").hidden = true;
    }
  });
}
