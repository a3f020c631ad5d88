// The download and the upload of a device or an app, each as a bar against what the line carries.

import type { JSX } from "preact";
import { DIRECTIONS, type Direction, fullRate, rateOf } from "../line";
import type { Activity, Category, Device, Now } from "../types";
import { KINDS, rate } from "../words";
import { Bar } from "./basics";

export function Gauges({ user, now }: { user: Device | Activity; now: Now }): JSX.Element {
  const apps = "apps" in user ? user.apps : [user];
  const part = (kind: Category, direction: Direction): number =>
    apps.reduce((sum, app) => sum + (app.category === kind ? rateOf(app, direction) : 0), 0) /
    fullRate(now, direction);
  return (
    <>
      {DIRECTIONS.map((direction) => (
        <span class="gauge" key={direction}>
          <Bar parts={KINDS.map((kind) => [kind, part(kind, direction)])} />
          <span class="figure">{rate(rateOf(user, direction))}</span>
          <span class="direction quiet">{direction}</span>
        </span>
      ))}
    </>
  );
}
