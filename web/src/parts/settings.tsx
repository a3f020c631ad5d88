// The priority and the cap of a device, an app or a category, and which setting wins.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, events } from "../api";
import { bitsOf } from "../rates";
import { type Scale, stepsOf, weightWords } from "../scales";
import { t } from "../text/translate";
import type { Device, LimitSetting, Settings, Source } from "../types";
import { deviceName, duration, rate } from "../words";
import { Field } from "./basics";
import { Undo } from "./origin";

const SOURCES: Record<Source, string> = {
  config: t("theConfig"),
  category: t("itsCategory"),
  auto: t("autoPriorities"),
  default: t("theDefault"),
};

function capWords(cap: number | null): string {
  return cap === null ? t("noCap") : rate(cap);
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
        {t("chosen", { what, source: SOURCES[setting.source], base: words(setting.base) })}{" "}
        <Undo what={what} onUndo={onUndo} />
      </p>
    );
  }
  return setting.source === "default" ? null : (
    <p class="origin">{t("inherited", { what, source: SOURCES[setting.source] })}</p>
  );
}

interface Props {
  /** The name of the device, app or category, for screen readers. */
  name: string;
  path: string;
  scale: Scale;
  settings: Settings;
  uploadCap: LimitSetting;
}

export function SettingsForm({
  name,
  path,
  scale,
  settings: { weight, limit_bps: cap },
  uploadCap,
}: Props): JSX.Element {
  const [picked, setPicked] = useState<number | null>(null);
  const shown = picked ?? weight.value;
  const caps = [
    { field: "limit_bps", setting: cap, what: t("cap"), empty: t("noCapField") },
    {
      field: "upload_limit_bps",
      setting: uploadCap,
      what: t("uploadCap"),
      empty: cap.value === null ? t("noCapField") : t("same"),
    },
  ];

  const pick = async (value: number): Promise<void> => {
    setPicked(value);
    await change("PATCH", path, { weight: value });
    setPicked(null);
  };
  const setCap = async (field: string, { base }: LimitSetting, text: string): Promise<unknown> => {
    if (text === "") {
      return change("PATCH", path, { [field]: base === null ? null : 0 });
    }
    const bits = bitsOf(text);
    const advice = t("capAdvice");
    return bits !== null
      ? change("PATCH", path, { [field]: bits })
      : events.dispatchEvent(new CustomEvent("notice", { detail: advice }));
  };

  return (
    <div class="settings">
      <div class="controls">
        <label class="priority">
          {t("priority")}
          <select
            aria-label={t("priorityOf", { name })}
            value={shown}
            onChange={(event) => pick(Number(event.currentTarget.value))}
          >
            {stepsOf(scale, shown, weight.base).map(([step, words]) => (
              <option key={step} value={step}>
                {words}
              </option>
            ))}
          </select>
        </label>
        {caps.map(({ field, setting, what, empty }) => (
          <span class="labelled" key={field}>
            {t("inMbit", { what })}
            <Field
              label={t("capOf", { what, name })}
              value={setting.value === null ? "" : String(setting.value / 1e6)}
              placeholder={empty}
              isNumber
              onCommit={(text) => setCap(field, setting, text)}
            />
          </span>
        ))}
      </div>
      <Origin
        what={t("priority")}
        setting={weight}
        words={(value) => weightWords(scale, value)}
        onUndo={() => change("PATCH", path, { weight: null })}
      />
      {caps.map(({ field, setting, what }) => (
        <Origin
          key={field}
          what={what}
          setting={setting}
          words={capWords}
          onUndo={() => change("PATCH", path, { [field]: null })}
        />
      ))}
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
      title={left === null ? t("putNameFirst", { name: deviceName(device) }) : t("endFirst")}
      onClick={toggle}
    >
      {left === null ? t("putFirst") : t("isFirst", { time: duration(left) })}
    </button>
  );
}
