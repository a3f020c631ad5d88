// The line: whether it is shaped, what that gains, its limits, and how it is measured.

import type { JSX } from "preact";
import { change, LIVE_MS, usePoll } from "../api";
import { DIRECTIONS } from "../line";
import { Card, Segments, Waiting } from "../parts/basics";
import { Comparison } from "../parts/comparison";
import { Limit } from "../parts/limit";
import { LineOrigin } from "../parts/origin";
import { rich, t } from "../text/translate";
import type { Line, LineSetting, Mode, Now } from "../types";
import { lanWords } from "../words";

const MODES: [Mode, string][] = [
  ["watch", t("watchOnly")],
  ["shape", t("shape")],
];
const EFFECTS: Record<Mode, string> = {
  watch: t("watchMeans"),
  shape: t("shapeMeans"),
};

function ModeSwitch({ mode, setting }: { mode: Mode; setting: LineSetting }): JSX.Element {
  const set = (value: Mode | null): Promise<boolean> => change("PATCH", "line", { mode: value });
  return (
    <Card title={t("mode")}>
      <Segments label={t("mode")} choices={MODES} value={mode} onChange={set} />
      <p class="quiet">{EFFECTS[mode]}</p>
      <LineOrigin what={t("mode")} setting={setting} onUndo={() => set(null)} />
    </Card>
  );
}

function probeWords({ is_on, address, is_answering }: Line["probe"]): string {
  if (!is_on) {
    return t("probeOff");
  }
  if (address === null) {
    return t("probeSeeking");
  }
  return is_answering ? t("probeAnswers", { address }) : t("probeSilent", { address });
}

export function LineView({ now }: { now: Now }): JSX.Element {
  const { data: line, error } = usePoll<Line>("line", LIVE_MS);
  if (!line) {
    return <Waiting error={error} />;
  }
  const { settings } = line;
  return (
    <div class="columns">
      <div>
        <ModeSwitch mode={now.mode} setting={settings.mode} />
        <Comparison comparison={line.comparison} />
      </div>
      <div>
        {DIRECTIONS.map((direction) => (
          <Limit key={direction} now={now} line={line} direction={direction} />
        ))}
      </div>
      <Card title={t("networks")}>
        <p class="names">{lanWords(line.lans)}</p>
        <p class="quiet">
          {settings.lan.value === "auto" ? t("lansFound") : t("lansNamed", { lans: settings.lan.value })}
        </p>
        <LineOrigin what={t("networks")} setting={settings.lan} />
      </Card>
      <Card title={t("probe")}>
        <p>{probeWords(line.probe)}</p>
        <p class="origin">{rich("probeIs")}</p>
      </Card>
    </div>
  );
}
