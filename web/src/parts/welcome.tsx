// The first run: what Ownband has found while it watched, and the one tap that turns shaping on.

import type { JSX } from "preact";
import { change, LIVE_MS, usePoll } from "../api";
import { DIRECTIONS, type Direction } from "../line";
import type { Line } from "../types";
import { capacityWords, DIRECTION_NAMES, delay, lanWords } from "../words";
import { Card, Facts } from "./basics";

function loadedDelay({ comparison }: Line): string {
  const words = (direction: Direction): string[] => {
    const measured = comparison.watch[direction];
    return measured ? [`${delay(measured.median_ms)} ${direction}`] : [];
  };
  return DIRECTIONS.flatMap(words).join(", ") || "Not measured yet";
}

function found(line: Line): [string, string][] {
  return [
    ["Networks", lanWords(line.lans)],
    [DIRECTION_NAMES.down, capacityWords(line.down)],
    [DIRECTION_NAMES.up, capacityWords(line.up)],
    ["Delay under load", loadedDelay(line)],
  ];
}

/** The button stands above the figures, whose height changes, so that it does not move under the finger. */
export function Welcome(): JSX.Element {
  const { data: line } = usePoll<Line>("line", LIVE_MS);
  return (
    <div id="welcome">
      <Card title="Ownband is watching your line">
        <p class="quiet">
          It changes nothing yet. Shaping keeps calls and games quick while the line is busy, and divides it
          fairly. You can switch it off again under <a href="#/line">Line</a>.
        </p>
        <div class="remedy">
          <button type="button" class="primary" onClick={() => change("PATCH", "line", { mode: "shape" })}>
            Turn on shaping
          </button>
        </div>
        <h3>Found so far</h3>
        {line && <Facts facts={found(line)} />}
      </Card>
    </div>
  );
}
