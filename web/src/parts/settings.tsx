// The priority and the cap of a device, an app or a category, and which setting wins.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, events } from "../api";
import { megabits } from "../rates";
import type { Device, Settings, Source } from "../types";
import { deviceName, duration, rate } from "../words";
import { Field } from "./basics";

export type Scale = [weight: number, words: string][];

export const DEVICE_SCALE: Scale = [
  [16, "Highest"],
  [4, "High"],
  [1, "Normal"],
  [0.25, "Low"],
  [0.06, "Lowest"],
];
export const APP_SCALE: Scale = [
  [8, "Highest"],
  [4, "High"],
  [2, "Normal"],
  [1, "Low"],
  [0.25, "Lowest"],
];

const SOURCES: Record<Source, string> = {
  config: "the config file",
  category: "its category",
  auto: "automatic priorities",
  default: "the default",
};

export function weightWords(scale: Scale, weight: number): string {
  return scale.find(([step]) => step === weight)?.[1] ?? `Weight ${weight}`;
}

function capWords(cap: number | null): string {
  return cap === null ? "no cap" : rate(cap);
}

interface OriginProps<T> {
  what: string;
  setting: Settings[keyof Settings] & { base: T };
  words: (value: T) => string;
  onUndo: () => void;
}

function Origin<T>({ what, setting, words, onUndo }: OriginProps<T>): JSX.Element | null {
  if (setting.is_chosen) {
    return (
      <p class="origin">
        {what} set here. It wins over {SOURCES[setting.source]} ({words(setting.base)}).{" "}
        <button type="button" class="link" aria-label={`Undo: ${what}`} onClick={onUndo}>
          Undo
        </button>
      </p>
    );
  }
  return setting.source === "default" ? null : (
    <p class="origin">
      {what} from {SOURCES[setting.source]}.
    </p>
  );
}

interface Props {
  /** The name of the device, app or category, for screen readers. */
  name: string;
  path: string;
  scale: Scale;
  settings: Settings;
}

export function SettingsForm({
  name,
  path,
  scale,
  settings: { weight, limit_bps: cap },
}: Props): JSX.Element {
  const [picked, setPicked] = useState<number | null>(null);
  const shown = picked ?? weight.value;
  const steps = [...new Set([...scale.map(([step]) => step), shown, weight.base])].sort((a, b) => b - a);

  const pick = async (value: number): Promise<void> => {
    setPicked(value);
    await change("PATCH", path, { weight: value });
    setPicked(null);
  };
  const setCap = async (text: string): Promise<unknown> => {
    if (text === "") {
      return change("PATCH", path, { limit_bps: cap.base === null ? null : 0 });
    }
    const mbit = megabits(text);
    const advice = "Give the cap as a number of Mbit/s, such as 5 or 0.5. Leave it empty for none.";
    return mbit !== null
      ? change("PATCH", path, { limit_bps: Math.max(1, Math.round(mbit * 1e6)) })
      : events.dispatchEvent(new CustomEvent("notice", { detail: advice }));
  };

  return (
    <div class="settings">
      <div class="controls">
        <label>
          Priority
          <select
            aria-label={`Priority of ${name}`}
            value={shown}
            onChange={(event) => pick(Number(event.currentTarget.value))}
          >
            {steps.map((step) => (
              <option key={step} value={step}>
                {weightWords(scale, step)}
              </option>
            ))}
          </select>
        </label>
        <span class="labelled">
          Cap, Mbit/s
          <Field
            label={`Cap of ${name}, in Mbit/s`}
            value={cap.value === null ? "" : String(cap.value / 1e6)}
            placeholder="No cap"
            isNumber
            onCommit={setCap}
          />
        </span>
      </div>
      <Origin
        what="Priority"
        setting={weight}
        words={(value) => weightWords(scale, value)}
        onUndo={() => change("PATCH", path, { weight: null })}
      />
      <Origin
        what="Cap"
        setting={cap}
        words={capWords}
        onUndo={() => change("PATCH", path, { limit_bps: null })}
      />
    </div>
  );
}

export function FirstButton({ device }: { device: Device }): JSX.Element {
  const left = device.first_seconds;
  const toggle = (): Promise<boolean> =>
    left === null ? change("PUT", "first", { device: device.id, minutes: 60 }) : change("DELETE", "first");
  return (
    <button
      type="button"
      class="first"
      aria-pressed={left !== null}
      title={left === null ? `Put ${deviceName(device)} first for an hour` : "End this now"}
      onClick={toggle}
    >
      {left === null ? "Put first" : `First, ${duration(left)}`}
    </button>
  );
}
