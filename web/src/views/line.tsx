// The line: whether it is shaped, what that gains, its limits, and how it is measured.

import type { JSX } from "preact";
import { change, LIVE_MS, usePoll } from "../api";
import { DIRECTIONS } from "../line";
import { Card, Segments, Waiting } from "../parts/basics";
import { Comparison } from "../parts/comparison";
import { Limit } from "../parts/limit";
import { LineOrigin } from "../parts/origin";
import type { Line, LineSetting, Mode, Now } from "../types";
import { lanWords } from "../words";

const MODES: [Mode, string][] = [
  ["watch", "Watch only"],
  ["shape", "Shape"],
];
const EFFECTS: Record<Mode, string> = {
  watch:
    "Ownband counts the traffic and measures the delay, but changes nothing. No limit, priority or cap holds.",
  shape: "Ownband holds the traffic to the limits, to keep the delay low, and divides it by your priorities.",
};

function ModeSwitch({ mode, setting }: { mode: Mode; setting: LineSetting }): JSX.Element {
  const set = (value: Mode | null): Promise<boolean> => change("PATCH", "line", { mode: value });
  return (
    <Card title="Mode">
      <Segments label="Mode" choices={MODES} value={mode} onChange={set} />
      <p class="quiet">{EFFECTS[mode]}</p>
      <LineOrigin what="Mode" setting={setting} onUndo={() => set(null)} />
    </Card>
  );
}

function probeWords({ is_on, address, is_answering }: Line["probe"]): string {
  if (!is_on) {
    return "It is off, so only the home's own traffic shows the delay.";
  }
  if (address === null) {
    return "It is on, and has not found your provider's first router yet.";
  }
  return is_answering
    ? `It is on, and your provider's first router (${address}) answers.`
    : `It is on, but your provider's first router (${address}) does not answer. Only the home's own traffic shows the delay.`;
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
      <Card title="Networks">
        <p class="names">{lanWords(line.lans)}</p>
        <p class="quiet">
          {settings.lan.value === "auto"
            ? "Ownband finds the home's networks by itself."
            : `The setting names ${settings.lan.value}.`}
        </p>
        <LineOrigin what="Networks" setting={settings.lan} />
      </Card>
      <Card title="Probe">
        <p>{probeWords(line.probe)}</p>
        <p class="origin">
          The probe measures the delay where the home's traffic does not show it. <code>probe</code> in the
          config file switches it.
        </p>
      </Card>
    </div>
  );
}
