// What shaping gains: the delay under load while watching, beside that while shaping.

import type { JSX } from "preact";
import { DIRECTIONS } from "../line";
import type { Line, LoadedDelay, Mode } from "../types";
import { DIRECTION_NAMES, delay, duration, rate } from "../words";
import { Card } from "./basics";

const MODES: [Mode, string][] = [
  ["watch", "Watching"],
  ["shape", "Shaping"],
];

function Cell({ measured }: { measured: LoadedDelay | null }): JSX.Element {
  if (!measured) {
    return <td class="quiet">Not measured yet</td>;
  }
  const { median_ms, p95_ms, seconds, rate_bps } = measured;
  return (
    <td>
      <b>{delay(median_ms)}</b>
      <span class="quiet">peaks of {delay(p95_ms)}</span>
      <span class="quiet">at {rate(rate_bps)}</span>
      <span class="quiet">over {seconds < 60 ? `${Math.round(seconds)}\u00a0s` : duration(seconds)}</span>
    </td>
  );
}

export function Comparison({ comparison }: Pick<Line, "comparison">): JSX.Element {
  const isWhole = MODES.every(([mode]) => DIRECTIONS.every((direction) => comparison[mode][direction]));
  return (
    <Card title="Delay under load">
      <table id="comparison">
        <thead>
          <tr>
            <td />
            {MODES.map(([mode, words]) => (
              <th key={mode} scope="col">
                {words}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {DIRECTIONS.map((direction) => (
            <tr key={direction}>
              <th scope="row">{DIRECTION_NAMES[direction]}</th>
              {MODES.map(([mode]) => (
                <Cell key={mode} measured={comparison[mode][direction]} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      <p class="origin">
        The usual delay that queues add while the line is busy, known as bufferbloat. One measurement in
        twenty is above the peaks.{!isWhole && " To fill in the rest, run a speed test in each mode."}
      </p>
    </Card>
  );
}
