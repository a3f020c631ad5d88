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

function found(line: Line | null): [string, string][] {
  // The rows are there before their figures, so that the button does not move under the finger.
  return [
    ["Networks", line ? lanWords(line.lans) : "…"],
    ...DIRECTIONS.map((direction): [string, string] => [
      DIRECTION_NAMES[direction],
      line ? capacityWords(line[direction]) : "…",
    ]),
    ["Delay under load", line ? loadedDelay(line) : "…"],
  ];
}

export function Welcome(): JSX.Element {
  const { data: line } = usePoll<Line>("line", LIVE_MS);
  return (
    <div id="welcome">
      <Card title="Ownband is watching your line">
        <p class="quiet">It changes nothing yet. This is what it has found:</p>
        <Facts facts={found(line)} />
        <div class="remedy">
          <button type="button" class="primary" onClick={() => change("PATCH", "line", { mode: "shape" })}>
            Turn on shaping
          </button>
        </div>
        <p class="origin">
          Shaping keeps calls and games quick while the line is busy, and divides it fairly. You can switch it
          off again under <a href="#/line">Line</a>.
        </p>
      </Card>
    </div>
  );
}
