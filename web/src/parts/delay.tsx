// The chart of added delay that stands under the rates, live and in the history.

import type { JSX } from "preact";
import { BAD_MS, DIRECTIONS, type Direction } from "../line";
import { t } from "../text/translate";
import { DIRECTION_NAMES, delay } from "../words";
import { Chart, type ChartProps, type Curve } from "./chart";

interface Props extends Pick<ChartProps, "title" | "kind" | "xs" | "formatX"> {
  delays: Record<Direction, Curve["values"]>;
}

export function DelayChart({ delays, ...axis }: Props): JSX.Element {
  if (DIRECTIONS.every((direction) => delays[direction].every((value) => value === null))) {
    return <p class="quiet">{t("noDelay")}</p>;
  }
  return (
    <Chart
      {...axis}
      series={[]}
      curves={DIRECTIONS.map((direction) => ({
        label: DIRECTION_NAMES[direction],
        colour: `delay-${direction}`,
        values: delays[direction],
        isDashed: direction === "up",
      }))}
      formatY={delay}
      leastTop={BAD_MS}
      isSmall
    />
  );
}
