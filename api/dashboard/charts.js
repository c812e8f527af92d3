// The charts over time, and the hit ratio curve.
import {byId, show} from "./dom.js";
import * as format from "./format.js";
import {budgeted} from "./history.js";

/** @typedef {import("./history.js").Reading} Reading */

// The time axis grows with the history.
const LEAST_SPAN_SECONDS = 60;
const SPAN_STEP_SECONDS = 20;
// An axis narrower than this has room for three sizes, not five.
const NARROW_PIXELS = 440;

/**
 * @typedef {{label: string, tone: string, style?: "area" | "dashed",
 *            value: (reading: Reading) => number | null}} Series
 * @type {{id: string, unit: (value: number) => string, series: Series[]}[]}
 */
const TIMELINES = [
  {id: "memory-chart", unit: format.bytes, series: [
    {label: "Data", tone: "teal", style: "area", value: ({memory}) => budgeted(memory)},
    {label: "Process", tone: "blue", value: ({memory}) => memory.used_memory_rss},
    {label: "maxmemory", tone: "muted", style: "dashed",
      value: ({memory}) => memory.maxmemory || null},
  ]},
  {id: "hits-chart", unit: format.percent, series: [
    {label: "Share of reads", tone: "teal", style: "area",
      value: ({rates}) => rates && rates.hitRatio},
  ]},
  {id: "requests-chart", unit: format.rate, series: [
    {label: "All", tone: "blue", style: "area", value: ({rates}) => rates && rates.requests},
    {label: "Hits", tone: "teal", value: ({rates}) => rates && rates.hits},
    {label: "Misses", tone: "amber", value: ({rates}) => rates && rates.misses},
  ]},
  {id: "removals-chart", unit: format.rate, series: [
    {label: "Evicted", tone: "amber", style: "area", value: ({rates}) => rates && rates.evictions},
    {label: "Expired", tone: "violet", style: "area", value: ({rates}) => rates && rates.expiries},
  ]},
];

/**
 * A colour of the style sheet, as #rrggbb.
 * @param {string} name
 */
function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** @param {Omit<Series, "value">} series */
function dataset({label, tone, style}) {
  return {
    label,
    data: [],
    borderColor: colour(tone),
    borderWidth: style === "dashed" ? 1.25 : 2,
    borderDash: style === "dashed" ? [4, 4] : [],
    backgroundColor: `${colour(tone)}22`,
    fill: style === "area",
    order: style === "dashed" ? -1 : 0,
    pointRadius: 0,
    pointBackgroundColor: colour(tone),
    cubicInterpolationMode: "monotone",
  };
}

/**
 * @param {string} id
 * @param {object[]} datasets
 * @param {(value: number) => string} xUnit
 * @param {(value: number) => string} yUnit
 * @param {object} xAxis more options for it
 */
function lineChart(id, datasets, xUnit, yUnit, xAxis = {}) {
  const muted = colour("muted");
  return new Chart(byId(id), {
    type: "line",
    data: {datasets},
    options: {
      maintainAspectRatio: false,
      interaction: {mode: "nearest", axis: "x", intersect: false},
      scales: {
        x: {
          type: "linear",
          grid: {display: false, drawBorder: false},
          ticks: {color: muted, callback: xUnit, maxRotation: 0, align: "inner"},
          ...xAxis,
        },
        y: {
          min: 0,
          suggestedMax: 1,
          grid: {color: colour("line"), drawBorder: false, drawTicks: false},
          ticks: {color: muted, callback: yUnit, maxTicksLimit: 6, padding: 6,
            stepSize: yUnit === format.percent ? 0.25 : undefined},
        },
      },
      plugins: {
        legend: {
          align: "end",
          labels: {color: muted, usePointStyle: true, boxWidth: 5, boxHeight: 5, padding: 10},
        },
        tooltip: {
          usePointStyle: true,
          boxPadding: 4,
          callbacks: {
            title: (/** @type {{parsed: Point}[]} */ [item]) => xUnit(item.parsed.x),
            label: (/** @type {{dataset: Series, parsed: {y: number}}} */ item) =>
              `${item.dataset.label}: ${yUnit(item.parsed.y)}`,
          },
        },
      },
    },
  });
}

/** @param {number} offset seconds from now, so at most 0 */
function ago(offset) {
  const seconds = Math.round(-offset);
  const minutes = Math.floor(seconds / 60);
  const parts = [minutes > 0 ? `${minutes}m` : "", seconds % 60 > 0 ? `${seconds % 60}s` : ""];
  return seconds > 0 ? `${parts.join("")} ago` : "now";
}

/** @param {Reading[]} readings @param {Series} series @returns {Point[]} */
function pointsOf(readings, series) {
  const now = readings[readings.length - 1].time;
  return readings.flatMap(reading => {
    const point = {x: (reading.time - now) / 1000, y: series.value(reading)};
    // A reading without rates follows a gap, which no line should cross.
    return reading.rates ? [point] : [{...point, y: null}, point];
  });
}

/**
 * Read off the straight line between two points.
 * @param {Curve} curve
 * @param {number} bytes
 */
function hitRatioAt({points}, bytes) {
  const next = points.findIndex(point => point.maxmemory >= bytes);
  if (next <= 0) {
    return points[next === 0 ? 0 : points.length - 1].hit_ratio;
  }
  const [low, high] = [points[next - 1], points[next]];
  const along = (bytes - low.maxmemory) / (high.maxmemory - low.maxmemory);
  return low.hit_ratio + along * (high.hit_ratio - low.hit_ratio);
}

export class Charts {
  constructor() {
    Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
    Chart.defaults.font.size = 11;
    Chart.defaults.animation = false;
    /** @type {Chart[]} */
    this.timelines = [];
    /** @type {Chart | null} */
    this.curve = null;
    /** Each shows its last figures again. */
    this.replays = {history() {}, curve() {}};
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.remake());
  }

  /** Charts take their colours when they are made. */
  remake() {
    [...this.timelines, this.curve].forEach(chart => chart && chart.destroy());
    this.timelines = [];
    this.curve = null;
    this.replays.history();
    this.replays.curve();
  }

  /** @param {Reading[]} readings at least one */
  showHistory(readings) {
    this.replays.history = () => this.showHistory(readings);
    if (this.timelines.length === 0) {
      this.timelines = TIMELINES.map(
        ({id, series, unit}) => lineChart(id, series.map(dataset), ago, unit));
    }
    const seconds = (readings[readings.length - 1].time - readings[0].time) / 1000;
    const span = Math.max(LEAST_SPAN_SECONDS,
      Math.ceil(seconds / SPAN_STEP_SECONDS) * SPAN_STEP_SECONDS);
    TIMELINES.forEach(({series, unit}, index) => {
      const chart = this.timelines[index];
      const lines = series.map(one => pointsOf(readings, one));
      const {x, y} = chart.options.scales;
      lines.forEach((points, line) => {
        chart.data.datasets[line].data = points;
      });
      x.min = -span;
      x.max = 0;
      x.ticks.stepSize = span / 2;
      if (unit === format.bytes) {
        // Steps that are round in MiB, not in millions.
        const highest = Math.max(1, ...lines.flat().map(point => point.y || 0));
        y.ticks.stepSize = 2 ** Math.ceil(Math.log2(highest / 5));
      }
      chart.update();
    });
  }

  /**
   * @param {Curve} curve
   * @param {number} maxmemory 0 for none
   */
  showCurve(curve, maxmemory) {
    const {points} = curve;
    this.replays.curve = () => this.showCurve(curve, maxmemory);
    byId("curve").hidden = !curve.ready;
    if (!curve.ready) {
      show("curve-note", curve.message);
      return;
    }
    // Each doubling of memory is one step along the axis.
    const chart = this.curve || lineChart("curve-chart", [
      {...dataset({label: "maxmemory today", tone: "amber", style: "dashed"}), pointRadius: [0, 5]},
      dataset({label: "Hit ratio under LRU", tone: "teal", style: "area"}),
    ], doublings => format.bytes(2 ** doublings), format.percent, {
      afterBuildTicks: (/** @type {DrawnAxis} */ axis) => {
        const places = axis.width < NARROW_PIXELS ? [0, 0.5, 1] : [0, 0.25, 0.5, 0.75, 1];
        axis.ticks = places.map(place => ({value: axis.min + (axis.max - axis.min) * place}));
      },
    });
    this.curve = chart;
    const line = points.map(point => ({x: Math.log2(point.maxmemory), y: point.hit_ratio}));
    const mark = [0, hitRatioAt(curve, maxmemory)].map(y => ({x: Math.log2(maxmemory), y}));
    chart.data.datasets[0].data = maxmemory ? mark : [];
    chart.data.datasets[1].data = line;
    chart.options.scales.x.min = line[0].x;
    chart.options.scales.x.max = line[line.length - 1].x;
    chart.update();
    const [half, today, twice] = [0.5, 1, 2].map(
      times => format.percent(hitRatioAt(curve, maxmemory * times)));
    show("curve-note", maxmemory
      ? `Recent reads would hit ${today} at today's ${format.bytes(maxmemory)}, ${twice} with ` +
        `twice as much and ${half} with half.`
      : "What recent reads would hit at each maxmemory. None is set today.");
  }
}
