// Charts in SVG, drawn at the width of their element.

import { html, number, svg } from "./dom.js";

const LEFT = 46, RIGHT = 6, TOP = 22, BOTTOM = 22;
const RAMP = [[253, 248, 234], [249, 216, 134], [240, 150, 46], [204, 76, 26], [112, 26, 48]];
const DARK_RAMP = [[38, 33, 34], [104, 36, 56], [200, 78, 34], [243, 158, 56], [253, 236, 178]];

function ticks(least, most) {
  const span = most - least || 1, power = 10 ** Math.floor(Math.log10(span / 4));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => factor * power >= span / 4.5);
  const first = Math.floor(least / step), last = Math.max(Math.ceil(most / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

export function legend(element, series) {
  const key = ({ name, colour }) => html("span", {}, html("i", { style: { background: colour } }), name);
  element.replaceChildren(...series.map(key));
}

/** Series over equal slots. Each is a `bar` (stacked if it says `on`), an `area` or a `line`. */
export function chart(element, { series, unit, label, marks, slotName, height = 220, fromZero = true }) {
  const width = element.clientWidth, count = series[0]?.values.length;
  if (width < 2 * LEFT || !count) return element.replaceChildren();
  const top = (s, i) => (s.values[i] ?? 0) + (s.on?.values[i] ?? 0);
  const all = series.flatMap((s) => s.values.map((_, i) => top(s, i))).concat(fromZero ? [0] : []);
  const levels = ticks(Math.min(...all), Math.max(...all));
  const slot = (width - LEFT - RIGHT) / count, x = (i) => LEFT + slot * i;
  const y = (value) => height - BOTTOM - ((value - levels[0]) / (levels.at(-1) - levels[0])) * (height - TOP - BOTTOM);

  const grid = levels.flatMap((level) => [
    svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: y(level), y2: y(level) }),
    svg("text", { x: LEFT - 7, y: y(level) + 4, "text-anchor": "end" }, number(level)),
  ]);
  const names = marks.map(([at, text]) => svg("text", { x: x(at), y: height - 5, "text-anchor": "middle" }, text));
  const shapes = series.flatMap((s) => {
    if (s.kind === "bar") {
      const share = s.share ?? 0.5;
      return s.values.map((value, i) => svg("rect", {
        x: x(i + (1 - share) / 2), width: slot * share, y: Math.min(y(top(s, i)), y(top(s, i) - value)),
        height: Math.abs(y(value) - y(0)), rx: 2, style: { fill: s.colour },
      }));
    }
    const points = s.values.map((v, i) => (v == null ? null : `${x(i + 0.5).toFixed(1)},${y(v).toFixed(1)}`));
    const line = points.filter(Boolean).join(" ");
    return s.kind === "area"
      ? svg("polygon", { points: `${x(0.5)},${y(0)} ${line} ${x(count - 0.5)},${y(0)}`, style: { fill: s.colour } })
      : svg("polyline", { points: line, fill: "none", "stroke-width": 2, "stroke-linejoin": "round", style: { stroke: s.colour } });
  });

  const cursor = svg("line", { class: "cursor", y1: TOP, y2: height - BOTTOM, visibility: "hidden" });
  const tip = html("div", { class: "tip", hidden: true });
  const point = (event) => {
    const i = Math.floor((event.clientX - element.getBoundingClientRect().left - LEFT) / slot);
    tip.hidden = event.type === "pointerleave" || i < 0 || i >= count;
    cursor.setAttribute("visibility", tip.hidden ? "hidden" : "visible");
    if (tip.hidden) return;
    cursor.setAttribute("transform", `translate(${x(i + 0.5)})`);
    tip.textContent = [slotName(i), ...series.map((s) => `${s.name}: ${number(s.values[i])} ${unit}`)].join("\n");
    tip.style.left = `${Math.max(0, i < count / 2 ? x(i + 1) + 6 : x(i) - tip.offsetWidth - 6)}px`;
  };
  const frame = { width, height, role: "img", "aria-label": label, onpointermove: point, onpointerleave: point };
  const unitName = svg("text", { x: LEFT - 7, y: 9, "text-anchor": "end" }, unit);
  element.replaceChildren(svg("svg", frame, grid, unitName, names, shapes, cursor), tip);
}

/** Days across and hours up. `values` begin at the hour `offset` of the first day. Returns the scale. */
export function hourMap(element, { values, offset, days, marks, week, label, fromZero, onPoint, onPick }) {
  const width = Math.max(element.clientWidth, 2 * LEFT), height = 214, inner = [width - LEFT - RIGHT, height - 4 - BOTTOM];
  const ramp = matchMedia("(prefers-color-scheme: dark)").matches ? DARK_RAMP : RAMP;
  const least = fromZero ? 0 : values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b), least);
  const style = { left: `${LEFT}px`, top: "4px", width: `${inner[0]}px`, height: `${inner[1]}px` };
  const canvas = html("canvas", { width: days, height: 24, style }), image = new ImageData(days, 24);
  values.forEach((value, row) => {
    const at = Math.max(0, (value - least) / (most - least || 1)) * (ramp.length - 1);
    const stop = Math.min(Math.floor(at), ramp.length - 2), hour = row + offset;
    const colour = ramp[stop].map((part, i) => part + (ramp[stop + 1][i] - part) * (at - stop));
    image.data.set([...colour, 255], 4 * ((23 - (hour % 24)) * days + Math.floor(hour / 24)));
  });
  canvas.getContext("2d").putImageData(image, 0, 0);

  const x = (day) => LEFT + (day / days) * inner[0];
  const under = (event) => {
    const box = canvas.getBoundingClientRect(), clamp = (share, n) => Math.max(0, Math.min(n - 1, Math.floor(share * n)));
    return [clamp((event.clientX - box.left) / box.width, days), clamp((box.bottom - event.clientY) / box.height, 24)];
  };
  const hours = [0, 6, 12, 18, 24].map((hour) =>
    svg("text", { x: LEFT - 7, y: 8 + inner[1] * (1 - hour / 24), "text-anchor": "end" }, `${hour}:00`));
  const names = marks.map(([day, text]) => svg("text", { x: x(day), y: height - 5, "text-anchor": "middle" }, text));
  const span = Math.min(7, days);
  const chosen = svg("rect", { class: "window", x: x(week), width: x(span) - LEFT, y: 3, height: inner[1] + 2, rx: 3 });
  const frame = {
    width, height, role: "img", "aria-label": label,
    onpointermove: (event) => onPoint(...under(event)), onclick: (event) => onPick(under(event)[0]),
  };
  element.replaceChildren(canvas, svg("svg", frame, hours, names, chosen));
  return { least, most, gradient: `linear-gradient(90deg, ${ramp.map((colour) => `rgb(${colour})`)})` };
}
