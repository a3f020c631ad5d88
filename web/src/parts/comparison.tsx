// What shaping gains: the delay under load while watching, beside that while shaping.

import type { JSX } from "preact";
import { DIRECTIONS } from "../line";
import { t } from "../text/translate";
import type { Line, LoadedDelay, Mode } from "../types";
import { DIRECTION_NAMES, delay, duration, rate, sentences } from "../words";
import { Card } from "./basics";

const MODES: [Mode, string][] = [
  ["watch", t("watching")],
  ["shape", t("shaping")],
];

function Cell({ measured }: { measured: LoadedDelay | null }): JSX.Element {
  if (!measured) {
    return <td class="quiet">{t("notMeasured")}</td>;
  }
  const { median_ms, p95_ms, seconds, rate_bps } = measured;
  return (
    <td>
      <b>{delay(median_ms)}</b>
      <span class="quiet">{t("peaks", { delay: delay(p95_ms) })}</span>
      <span class="quiet">{t("atRate", { rate: rate(rate_bps) })}</span>
      <span class="quiet">
        {t("overTime", {
          time: seconds < 60 ? t("seconds", { count: Math.round(seconds) }) : duration(seconds),
        })}
      </span>
    </td>
  );
}

export function Comparison({ comparison }: Pick<Line, "comparison">): JSX.Element {
  const isWhole = MODES.every(([mode]) => DIRECTIONS.every((direction) => comparison[mode][direction]));
  return (
    <Card title={t("loadedDelay")}>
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
      <p class="origin">{sentences(t("bloatIs"), !isWhole && t("fillIn"))}</p>
    </Card>
  );
}
