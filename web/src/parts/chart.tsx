// Stacked areas or bars and curves over them, with a legend that shows the figures under the pointer.

import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";

export interface Series {
  label: string;
  /** The name of a colour in the style sheet. */
  colour: string;
  values: number[];
}

/** A series that is drawn as a line over the rest, and not stacked. It has a gap where a value is null. */
export interface Curve extends Omit<Series, "values"> {
  values: (number | null)[];
  isDashed: boolean;
}

export interface ChartProps {
  title: string;
  kind: "areas" | "bars";
  /** Bars stand at 0, 1, 2 and so on. */
  xs: number[];
  series: Series[];
  curves?: Curve[];
  formatX: (x: number) => string;
  formatY: (y: number) => string;
  /** The y axis reaches at least this high. */
  leastTop?: number;
  /** A chart that stands among others is lower. */
  isSmall?: boolean;
  /** Called with the place of a bar that is tapped. */
  onPick?: ((place: number) => void) | undefined;
}

const HEIGHT = 190;
const SMALL_HEIGHT = 116;
/** The x axis of an area chart spans at least this many seconds. */
const LEAST_SPAN = 60;
const DARK = matchMedia("(prefers-color-scheme: dark)");

function paint(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** The top of the stack comes first, so that each series is drawn over the one above it. */
function columns({ xs, series, curves = [] }: ChartProps): uPlot.AlignedData {
  let sums = xs.map(() => 0);
  const stacked = series.map(({ values }) => {
    sums = sums.map((sum, place) => sum + (values[place] ?? 0));
    return sums;
  });
  return [xs, ...stacked.reverse(), ...curves.map(({ values }) => values)];
}

/** The places of a curve's values that have a gap on both sides. They make no line, so they are drawn as dots. */
function lonePlaces(plot: uPlot, column: number): number[] {
  const values = Array.from(plot.data[column] ?? [], (value) => typeof value === "number");
  return values.flatMap((has, place) => (has && !values[place - 1] && !values[place + 1] ? [place] : []));
}

function options(
  latest: { current: ChartProps },
  width: number,
  onPoint: (place: number | null) => void,
): uPlot.Options {
  const { kind, series, curves = [], leastTop = 10, isSmall } = latest.current;
  const isBars = kind === "bars";
  const axis = { stroke: paint("faint"), font: "12px system-ui", ticks: { show: false } };
  const bars = isBars && uPlot.paths.bars ? { paths: uPlot.paths.bars({ size: [0.8, 48] }) } : {};
  const plain = { points: { show: false } };
  return {
    width,
    height: isSmall ? SMALL_HEIGHT : HEIGHT,
    padding: [10, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    hooks: {
      setCursor: [(plot) => onPoint(plot.cursor.idx ?? null)],
      ready: [
        (plot) =>
          plot.over.addEventListener("click", ({ clientX }) =>
            latest.current.onPick?.(plot.posToIdx(clientX - plot.over.getBoundingClientRect().left)),
          ),
      ],
    },
    scales: {
      x: {
        time: false,
        range: (_, least, most) =>
          isBars ? [least - 0.6, most + 0.6] : [Math.min(least, most - LEAST_SPAN), most],
      },
      y: { range: (_, __, most) => [0, Math.max(most, leastTop) * 1.08] },
    },
    axes: [
      {
        ...axis,
        size: 26,
        space: 72,
        grid: { show: false },
        incrs: isBars ? [1, 2, 3, 4, 6, 10, 15, 20, 30, 60] : [10, 30, 60, 120, 300],
        values: (_, ticks) => ticks.map(latest.current.formatX),
      },
      {
        ...axis,
        size: 76,
        space: isSmall ? 24 : 36,
        grid: { stroke: paint("rule"), width: 1 },
        values: (_, ticks) => ticks.map((tick) => (tick === 0 ? "" : latest.current.formatY(tick))),
      },
    ],
    series: [
      {},
      ...series.map(({ colour }) => ({ ...plain, ...bars, width: 0, fill: paint(colour) })).reverse(),
      ...curves.map(({ colour, isDashed }) => ({
        stroke: paint(colour),
        width: 1.5,
        dash: isDashed ? [6, 5] : [],
        points: { show: false, filter: lonePlaces, size: 5, fill: paint(colour) },
      })),
    ],
  };
}

export function Swatch({ colour }: { colour: string }): JSX.Element {
  return <span class="swatch" style={{ background: `var(--${colour})` }} />;
}

function Key({ of }: { of: Series | Curve }): JSX.Element {
  return "isDashed" in of ? (
    <span class={`swatch curve ${of.isDashed ? "dashed" : ""}`} style={{ color: `var(--${of.colour})` }} />
  ) : (
    <Swatch colour={of.colour} />
  );
}

/** Whether a value is drawn. A zero is nothing in a stack, but a measurement on a curve. */
function isDrawn(series: Series | Curve, place: number): boolean {
  const value = series.values[place] ?? null;
  return value !== null && (value > 0 || "isDashed" in series);
}

export function Chart(props: ChartProps): JSX.Element {
  const [box, plot, latest] = [useRef<HTMLDivElement>(null), useRef<uPlot>(null), useRef(props)];
  const [point, setPoint] = useState<number | null>(null);
  const all = [...props.series, ...(props.curves ?? [])];
  const shape = all.map(({ colour }) => colour).join();
  latest.current = props;

  // uPlot must be made anew when its series change.
  useLayoutEffect(() => {
    const element = box.current;
    if (!element) {
      return;
    }
    const draw = (): void => {
      plot.current?.destroy();
      plot.current = new uPlot(
        options(latest, element.clientWidth, setPoint),
        columns(latest.current),
        element,
      );
    };
    const sizer = new ResizeObserver(() =>
      plot.current?.setSize({ width: element.clientWidth, height: plot.current.height }),
    );
    draw();
    sizer.observe(element);
    DARK.addEventListener("change", draw);
    return () => {
      sizer.disconnect();
      DARK.removeEventListener("change", draw);
      plot.current?.destroy();
      plot.current = null;
    };
  }, [shape]);
  useEffect(() => plot.current?.setData(columns(props)));

  const x = point === null ? undefined : props.xs[point];
  return (
    <figure class="chart">
      <div ref={box} role="img" aria-label={props.title} />
      <figcaption class="legend">
        {all
          .filter((each) => each.values.some((_, place) => isDrawn(each, place)))
          .map((each) => (
            <span key={each.colour}>
              <Key of={each} />
              <bdi>{each.label}</bdi>
            </span>
          ))}
      </figcaption>
      {point !== null && x !== undefined && (
        <div class={`readout ${point < props.xs.length / 2 ? "right" : "left"}`}>
          <b>{props.formatX(x)}</b>
          {all
            .filter((each) => isDrawn(each, point))
            .map((each) => (
              <span key={each.colour}>
                <Key of={each} />
                {props.formatY(each.values[point] ?? 0)}
              </span>
            ))}
        </div>
      )}
    </figure>
  );
}
