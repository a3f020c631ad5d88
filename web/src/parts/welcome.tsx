// The first run: what Ownband has found while it watched, and the one tap that turns shaping on.

import type { JSX } from "preact";
import { change, LIVE_MS, usePoll } from "../api";
import { DIRECTIONS, type Direction } from "../line";
import { rich, t } from "../text/translate";
import type { Line } from "../types";
import { capacityWords, DIRECTION_NAMES, DIRECTION_SUFFIXES, delay, lanWords, list } from "../words";
import { Card, Facts } from "./basics";

function loadedDelay({ comparison }: Line): string {
  const words = (direction: Direction): string[] => {
    const measured = comparison.watch[direction];
    return measured ? [`${delay(measured.median_ms)} ${DIRECTION_SUFFIXES[direction]}`] : [];
  };
  return list(DIRECTIONS.flatMap(words)) || t("notMeasured");
}

function found(line: Line): [string, string][] {
  return [
    [t("networks"), lanWords(line.lans)],
    [DIRECTION_NAMES.down, capacityWords(line.down)],
    [DIRECTION_NAMES.up, capacityWords(line.up)],
    [t("loadedDelay"), loadedDelay(line)],
  ];
}

/** The button stands above the figures, whose height changes, so that it does not move under the finger. */
export function Welcome(): JSX.Element {
  const { data: line } = usePoll<Line>("line", LIVE_MS);
  return (
    <div id="welcome">
      <Card title={t("welcome")}>
        <p class="quiet">{rich("welcomeText", { link: <a href="#/line">{t("line")}</a> })}</p>
        <div class="remedy">
          <button type="button" class="primary" onClick={() => change("PATCH", "line", { mode: "shape" })}>
            {t("turnOn")}
          </button>
        </div>
        <h3>{t("foundSoFar")}</h3>
        {line && <Facts facts={found(line)} />}
      </Card>
    </div>
  );
}
