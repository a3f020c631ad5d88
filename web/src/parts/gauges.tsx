// The download and the upload of a device or an app, each as a bar against what the line carries.

import type { JSX } from "preact";
import { DIRECTIONS, type Direction, fullRate, rateOf } from "../line";
import type { Activity, Category, Device, Now } from "../types";
import { DIRECTION_SUFFIXES, KINDS, rate } from "../words";
import { Bar } from "./basics";

/** The part of the line that each category takes. */
export function shares(user: Device | Activity, now: Now, direction: Direction): [Category, number][] {
  const apps = "apps" in user ? user.apps : [user];
  return KINDS.map((kind) => [
    kind,
    apps.reduce((sum, app) => sum + (app.category === kind ? rateOf(app, direction) : 0), 0) /
      fullRate(now, direction),
  ]);
}

export function Gauges({ user, now }: { user: Activity; now: Now }): JSX.Element {
  return (
    <>
      {DIRECTIONS.map((direction) => (
        <span class="gauge" key={direction}>
          <Bar parts={shares(user, now, direction)} />
          <span class="figure">{rate(rateOf(user, direction))}</span>
          <span class="direction quiet">{DIRECTION_SUFFIXES[direction]}</span>
        </span>
      ))}
    </>
  );
}
