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
import { t } from "../text/translate";
import type { Now } from "../types";
import { CATEGORIES, DIRECTION_NAMES, DIRECTION_SUFFIXES, delay, KINDS, rate } from "../words";
import { Empty } from "./basics";
import { Chart } from "./chart";
import { DelayChart } from "./delay";

/** An idle line's chart reaches at least this high, so that a few stray packets do not look like load. */
const LEAST_TOP_BPS = 100_000;

function ago(x: number): string {
  const seconds = Math.round(-x);
  if (seconds === 0) {
    return t("justNow");
  }
  return seconds % 60 === 0 ? t("minutesAgo", { count: seconds / 60 }) : t("secondsAgo", { count: seconds });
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
    return t("withNoLimit");
  }
  return limit === UNFOUND_BPS ? t("stillFinding") : t("ofLimit", { rate: rate(limit) });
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
          title={t("liveChart", { direction: DIRECTION_NAMES[direction] })}
          kind="areas"
          xs={times(now)}
          series={KINDS.map((kind) => ({
            label: CATEGORIES[kind].name,
            colour: kind,
            values: samples.map((sample) => (isDown ? sample.rates_bps : sample.upload_rates_bps)[kind]),
          }))}
          curves={[{ label: t("limit"), colour: "text", values: limits, isDashed: true }]}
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
    return added === null ? [] : [[delay(added), DIRECTION_SUFFIXES[direction]]];
  });
  const delays = (direction: Direction): (number | null)[] =>
    now.samples.map((sample) => delayOf(sample, direction));
  return (
    <section class="measure" id="delay">
      <h2>
        {t("addedDelay")}{" "}
        <span class="headline">
          {figures.length === 0 && <small>{t("notMeasuredNow")}</small>}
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
          title={t("liveDelayChart")}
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
      {now.samples.length < 2 && <Empty>{t("chartsSoon")}</Empty>}
    </>
  );
}
