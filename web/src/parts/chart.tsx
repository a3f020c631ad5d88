// Stacked areas or bars, with a legend that shows the figures under the pointer.

import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";

export interface Series {
  label: string;
  /** The name of a colour in the style sheet. */
  colour: string;
  values: number[];
}

interface Props {
  title: string;
  kind: "areas" | "bars";
  /** Bars stand at 0, 1, 2 and so on. */
  xs: number[];
  series: Series[];
  /** A series that is drawn as a line over the rest, and not stacked. */
  line?: Series;
  formatX: (x: number) => string;
  formatY: (y: number) => string;
}

const HEIGHT = 190;
/** The x axis of an area chart spans at least this many seconds. */
const LEAST_SPAN = 60;
const DARK = matchMedia("(prefers-color-scheme: dark)");

function paint(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

/** The top of the stack comes first, so that each series is drawn over the one above it. */
function columns({ xs, series, line }: Props): uPlot.AlignedData {
  let sums = xs.map(() => 0);
  const stacked = series.map(({ values }) => {
    sums = sums.map((sum, place) => sum + (values[place] ?? 0));
    return sums;
  });
  return [xs, ...stacked.reverse(), ...(line ? [line.values] : [])];
}

function options(
  latest: { current: Props },
  width: number,
  onPoint: (place: number | null) => void,
): uPlot.Options {
  const { kind, series, line } = latest.current;
  const isBars = kind === "bars";
  const axis = { stroke: paint("faint"), font: "12px system-ui", ticks: { show: false } };
  const bars = isBars && uPlot.paths.bars ? { paths: uPlot.paths.bars({ size: [0.8, 48] }) } : {};
  const plain = { points: { show: false } };
  return {
    width,
    height: HEIGHT,
    padding: [10, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    hooks: { setCursor: [(plot) => onPoint(plot.cursor.idx ?? null)] },
    scales: {
      x: {
        time: false,
        range: (_, least, most) =>
          isBars ? [least - 0.6, most + 0.6] : [Math.min(least, most - LEAST_SPAN), most],
      },
      y: { range: (_, __, most) => [0, Math.max(most, 10) * 1.08] },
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
        space: 36,
        grid: { stroke: paint("rule"), width: 1 },
        values: (_, ticks) => ticks.map((tick) => (tick === 0 ? "" : latest.current.formatY(tick))),
      },
    ],
    series: [
      {},
      ...series.map(({ colour }) => ({ ...plain, ...bars, width: 0, fill: paint(colour) })).reverse(),
      ...(line ? [{ ...plain, stroke: paint(line.colour), width: 1.5, dash: [6, 5] }] : []),
    ],
  };
}

export function Swatch({ colour }: { colour: string }): JSX.Element {
  return <span class={`swatch ${colour}`} style={{ background: `var(--${colour})` }} />;
}

export function Chart(props: Props): JSX.Element {
  const [box, plot, latest] = [useRef<HTMLDivElement>(null), useRef<uPlot>(null), useRef(props)];
  const [point, setPoint] = useState<number | null>(null);
  const all = props.line ? [...props.series, props.line] : props.series;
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
      plot.current?.setSize({ width: element.clientWidth, height: HEIGHT }),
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
          .filter(({ values }) => values.some((value) => value > 0))
          .map(({ label, colour }) => (
            <span key={colour}>
              <Swatch colour={colour} />
              <bdi>{label}</bdi>
            </span>
          ))}
      </figcaption>
      {point !== null && x !== undefined && (
        <div class={`readout ${point < props.xs.length / 2 ? "right" : "left"}`}>
          <b>{props.formatX(x)}</b>
          {all
            .filter(({ values }) => (values[point] ?? 0) > 0)
            .map(({ colour, values }) => (
              <span key={colour}>
                <Swatch colour={colour} />
                {props.formatY(values[point] ?? 0)}
              </span>
            ))}
        </div>
      )}
    </figure>
  );
}
