import { html } from "hono/html";
import type { Html } from "../../pages/layout.ts";

// x is in percent and y in pixels, so that text keeps its size at any width.
const TOP = 12;
const BASE = 136;
const LABELS = 155;

export interface Series {
  readonly name: string;
  readonly hue: "first" | "second" | "error" | "quiet";
  /** One for each slot. A line has a gap where there is none. */
  readonly values: readonly (number | undefined)[];
}

export interface Slot {
  readonly name: string;
  /** What the axis says under it, if anything. */
  readonly tick?: string;
}

export interface Chart {
  readonly title: string;
  /** Bars are stacked. */
  readonly shape: "bars" | "lines";
  readonly slots: readonly Slot[];
  readonly series: readonly Series[];
  readonly format: (value: number) => string;
  /** What it says if there is nothing to draw. */
  readonly nothing: string;
}

/** Maps a slot to its x coordinate, and a value to its y coordinate. */
interface Scale {
  x(slot: number): string;
  y(value: number): number;
}

/** The round numbers that the axis shows: from 0 to at least `highest`, in at most four steps. */
export function axisValues(highest: number): number[] {
  const least = Math.max(1, highest / 4);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  const steps = Math.max(1, Math.ceil(highest / step));
  return Array.from({ length: steps + 1 }, (_, index) => index * step);
}

/** A card with a chart. The page must give the same figures as a table. */
export function chart(options: Chart): Html {
  const { title, shape, slots, series, format, nothing } = options;
  const heights = slots.map((_, slot) => {
    const values = series.map(({ values }) => values[slot] ?? 0);
    return shape === "bars" ? values.reduce((a, b) => a + b) : Math.max(...values);
  });
  const highest = Math.max(...heights);
  const isEmpty = shape === "bars"
    ? highest === 0
    : series.every(({ values }) => values.every((value) => value === undefined));
  const axis = isEmpty ? [0] : axisValues(highest);
  const scale: Scale = {
    x: (slot) => `${(slot / slots.length * 100).toFixed(2)}%`,
    y: (value) => Math.round((BASE - value / (axis.at(-1) || 1) * (BASE - TOP)) * 10) / 10,
  };
  const summary = isEmpty
    ? nothing
    : `highest at ${slots[heights.indexOf(highest)].name}, with ${format(highest)}`;
  const legend = series.map(({ name, hue }) => html`<li class="${hue}">${name}</li>`);
  const marks = isEmpty
    ? html`<text class="nothing" x="50%" y="${
      (TOP + BASE) / 2
    }" text-anchor="middle">${nothing}</text>`
    : [(shape === "bars" ? bars : lines)(series, scale), tooltips(options, scale)];
  return html`
    <section class="chart">
      <h2>${title}</h2>
      ${series.length > 1 && html`<ul class="legend">${legend}</ul>`}
      <svg class="plot" role="img" aria-label="${title}: ${summary}">
        ${axes(options, axis, scale)}${marks}
      </svg>
    </section>
  `;
}

function axes({ slots, format }: Chart, axis: readonly number[], { x, y }: Scale): Html[] {
  const rules = axis.map((value) =>
    html`
      <line class="rule" x2="100%" y1="${y(value)}" y2="${y(value)}" />
      <text x="-8" y="${y(value) + 4}" text-anchor="end">${value && format(value)}</text>
    `
  );
  const ticks = slots.flatMap(({ tick }, slot) => {
    if (tick === undefined) return [];
    const at = x(slot + 0.5);
    return html`
      <line class="rule" x1="${at}" x2="${at}" y1="${BASE}" y2="${BASE + 5}" />
      <text x="${at}" y="${LABELS}" text-anchor="middle">${tick}</text>
    `;
  });
  return [...rules, ...ticks];
}

function bars(series: readonly Series[], { x, y }: Scale): Html[] {
  return series[0].values.flatMap((_, slot) => {
    let top = BASE;
    return series.flatMap(({ hue, values }) => {
      const value = values[slot];
      if (!value) return [];
      // A single error among thousands must still show.
      const height = Math.max(1.5, BASE - y(value));
      top -= height;
      return html`
        <rect class="mark ${hue}" x="${x(slot + 0.14)}" y="${top.toFixed(1)}" width="${x(0.72)}"
          height="${height.toFixed(1)}" rx="1" />
      `;
    });
  });
}

function lines(series: readonly Series[], { x, y }: Scale): Html[] {
  return series.flatMap(({ hue, values }) =>
    values.flatMap((value, slot) => {
      if (value === undefined) return [];
      const [at, next] = [x(slot + 0.5), values[slot + 1]];
      if (next !== undefined) {
        return html`
          <line class="trend ${hue}" x1="${at}" y1="${y(value)}" x2="${x(slot + 1.5)}"
            y2="${y(next)}" />
        `;
      }
      return html`<circle class="mark ${hue}" cx="${at}" cy="${y(value)}" r="2.5" />`;
    })
  );
}

function tooltips({ slots, series, format }: Chart, { x }: Scale): Html[] {
  return slots.map(({ name }, slot) => {
    const figures = series.map((one) => {
      const value = one.values[slot];
      return `\n${one.name}: ${value === undefined ? "none" : format(value)}`;
    });
    return html`
      <rect class="slot" x="${x(slot)}" y="${TOP}" width="${x(1)}" height="${BASE - TOP}">
        <title>${name}${figures}</title>
      </rect>
    `;
  });
}
