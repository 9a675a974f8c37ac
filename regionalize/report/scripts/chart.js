// The frame of a small chart, drawn at the size that it has on the page.

const COLOURS = { blue: "#0072B2", vermilion: "#D55E00", grey: "#6B7280", ink: "#1F2937" };

const tickText = (value) =>
  Number(value.toPrecision(10))
    .toLocaleString("en-US", { maximumFractionDigits: 12 })
    .replace("-", "−");

/** The largest of 1, 2 and 5 times a power of ten that is no more than a value. */
function roundDown(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [5, 2, 1].find((multiple) => multiple * decade <= value * (1 + 1e-9));
}

function rangeOf(values, margin = 0.05) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values.filter(Number.isFinite))
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const pad = margin * (high - low) || 0.5;
  return [low - pad, high + pad];
}

function linearTicks([low, high]) {
  const step = roundDown((high - low) / 3.5);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++)
    ticks.push([n * step, tickText(n * step + 0)]);
  return ticks;
}

/** For a range of log10 values. */
function logTicks([low, high]) {
  if (high - low < 0.8) {
    const even = linearTicks([10 ** low, 10 ** high]);
    return even.map(([value, text]) => [Math.log10(value), text]);
  }
  const ticks = [];
  for (let power = Math.floor(low); power <= high; power++) {
    for (const multiple of high - low > 3 ? [1] : [1, 2, 5]) {
      ticks.push([power + Math.log10(multiple), tickText(multiple * 10 ** power)]);
    }
  }
  return ticks.filter(([place]) => place >= low && place <= high);
}

/** Each axis is { range, ticks, label }. `marks(x, y)` gives the elements inside the frame. */
function drawChart(container, across, up, marks) {
  const width = Math.max(container.clientWidth, 280);
  const height = Math.min(Math.max(0.62 * width, 270), 400);
  const left = 30 + 7 * Math.max(...up.ticks.map(([, text]) => text.length), 2);
  const [right, top, bottom] = [width - 10, 6, height - 42];
  const scale =
    ([low, high], from, to) =>
    (value) =>
      from + ((value - low) / (high - low)) * (to - from);
  const [x, y] = [scale(across.range, left, right), scale(up.range, bottom, top)];
  const middle = { "text-anchor": "middle" };
  const inside = { x: left, y: top, width: right - left, height: bottom - top };
  show(
    container,
    svg(
      "svg",
      {
        class: "chart",
        viewBox: `0 0 ${width} ${height}`,
        role: "img",
        "aria-label": `${up.label} against ${across.label}`,
      },
      across.ticks.map(([value, text]) => [
        svg("path", { class: "grid", d: `M${x(value)} ${top}V${bottom}` }),
        svg("text", { x: x(value), y: bottom + 16, ...middle }, text),
      ]),
      up.ticks.map(([value, text]) => [
        svg("path", { class: "grid", d: `M${left} ${y(value)}H${right}` }),
        svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, text),
      ]),
      svg("path", { class: "axis", d: `M${left} ${top}V${bottom}H${right}` }),
      svg("text", { x: (left + right) / 2, y: height - 6, ...middle }, across.label),
      svg(
        "text",
        { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, ...middle },
        up.label,
      ),
      svg("svg", { ...inside, viewBox: Object.values(inside).join(" ") }, marks(x, y)),
    ),
  );
}

/** Calls `draw` whenever an element's width changes, as when a phone is turned. */
function onNewWidth(element, draw) {
  let width = element.clientWidth;
  new ResizeObserver(() => {
    if (!element.clientWidth || element.clientWidth === width) return;
    width = element.clientWidth;
    requestAnimationFrame(draw);
  }).observe(element);
}
