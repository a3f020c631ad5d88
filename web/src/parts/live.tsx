// The download, the upload and the delay: each one's figure now, over its chart of the last five minutes.

import type { JSX } from "preact";
import {
  DIRECTIONS,
  type Direction,
  delayOf,
  inForce,
  limitOf,
  rateOf,
  steadyDelay,
  UNFOUND_BPS,
} from "../line";
import type { Now } from "../types";
import { CATEGORIES, DIRECTION_NAMES, delay, KINDS, rate } from "../words";
import { Empty } from "./basics";
import { Chart } from "./chart";
import { DelayChart } from "./delay";

/** An idle line's chart reaches at least this high, so that a few stray packets do not look like load. */
const LEAST_TOP_BPS = 100_000;

function ago(x: number): string {
  const seconds = Math.round(-x);
  return seconds === 0 ? "now" : seconds % 60 === 0 ? `${seconds / 60} min ago` : `${seconds} s ago`;
}

function times({ samples }: Now): number[] {
  const newest = samples[samples.length - 1]?.seconds_ago ?? 0;
  return samples.map((sample) => newest - sample.seconds_ago);
}

/** What follows a rate: its limit, or why it has none. */
function against(now: Now, direction: Direction): string {
  const limit = limitOf(now, direction);
  if (now.mode === "watch") {
    return "";
  }
  if (limit === null) {
    return "with no limit";
  }
  return limit === UNFOUND_BPS ? "finding the line's speed" : `of ${rate(limit)}`;
}

function Rates({ now, direction }: { now: Now; direction: Direction }): JSX.Element {
  const { samples, mode } = now;
  const isDown = direction === "down";
  const limits = samples.map((sample) => inForce(limitOf(sample, direction), mode));
  return (
    <section class="measure" id={direction}>
      <h2>
        {DIRECTION_NAMES[direction]}{" "}
        <span class="headline">
          {rate(rateOf(now, direction))} <small>{against(now, direction)}</small>
        </span>
      </h2>
      {samples.length >= 2 && (
        <Chart
          title={`The ${direction}load of each category in the last five minutes, against any limit`}
          kind="areas"
          xs={times(now)}
          series={KINDS.map((kind) => ({
            label: CATEGORIES[kind].name,
            colour: kind,
            values: samples.map((sample) => (isDown ? sample.rates_bps : sample.upload_rates_bps)[kind]),
          }))}
          curves={[{ label: "Limit", colour: "text", values: limits, isDashed: true }]}
          formatX={ago}
          formatY={rate}
          leastTop={LEAST_TOP_BPS}
          isSmall
        />
      )}
    </section>
  );
}

function Delay({ now }: { now: Now }): JSX.Element {
  const figures = DIRECTIONS.flatMap((direction) => {
    const added = steadyDelay(now, direction);
    return added === null ? [] : [[delay(added), direction]];
  });
  const delays = (direction: Direction): (number | null)[] =>
    now.samples.map((sample) => delayOf(sample, direction));
  return (
    <section class="measure" id="delay">
      <h2>
        Added delay{" "}
        <span class="headline">
          {figures.length === 0 && <small>not measured now</small>}
          {figures.map(([figure, direction]) => (
            <span key={direction}>
              {" "}
              {figure} <small>{direction}</small>
            </span>
          ))}
        </span>
      </h2>
      {now.samples.length >= 2 && (
        <DelayChart
          title="The delay that queues added in the last five minutes"
          kind="areas"
          xs={times(now)}
          delays={{ down: delays("down"), up: delays("up") }}
          formatX={ago}
        />
      )}
    </section>
  );
}

export function Live({ now }: { now: Now }): JSX.Element {
  return (
    <>
      {DIRECTIONS.map((direction) => (
        <Rates key={direction} now={now} direction={direction} />
      ))}
      <Delay now={now} />
      {now.samples.length < 2 && <Empty>The charts start in a few seconds.</Empty>}
    </>
  );
}
