// The labelled fields that forms are made of.

import type { ComponentChildren, JSX } from "preact";
import { WEEK, type Weekly } from "../hours";
import { t } from "../text/translate";
import { weekday } from "../time";

interface Props<T> {
  label: string;
  value: T;
  onChange: (value: T) => void;
}

export function Select<T extends string>({
  label,
  value,
  onChange,
  choices,
}: Props<T> & { choices: [T, string][] }): JSX.Element {
  return (
    <label>
      {label}
      <select value={value} onChange={(event) => onChange(event.currentTarget.value as T)}>
        {choices.map(([choice, words]) => (
          <option key={choice} value={choice}>
            {words}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Amount({ label, value, onChange }: Props<string>): JSX.Element {
  return (
    <label>
      {label}
      <input
        type="text"
        inputMode="decimal"
        maxLength={16}
        value={value}
        onInput={(event) => onChange(event.currentTarget.value)}
      />
    </label>
  );
}

interface SwitchProps {
  isOn: boolean;
  isFixed?: boolean;
  onChange: (isOn: boolean) => void;
  children: ComponentChildren;
}

export function Switch({ isOn, isFixed, onChange, children }: SwitchProps): JSX.Element {
  return (
    <label class="switch">
      <input type="checkbox" checked={isOn} disabled={isFixed} onChange={() => onChange(!isOn)} />
      <span>{children}</span>
    </label>
  );
}

/** The days and the times of some hours of the week. `children` stand beside the times. */
export function WeeklyFields({
  value,
  onChange,
  children,
}: Omit<Props<Weekly>, "label"> & { children: ComponentChildren }): JSX.Element {
  const toggle = (day: number): void =>
    onChange({ ...value, days: WEEK.filter((each) => value.days.includes(each) !== (each === day)) });
  const time = (field: "from" | "to", label: string): JSX.Element => (
    <label class="time">
      {label}
      <input
        type="time"
        value={value[field]}
        onInput={(event) => onChange({ ...value, [field]: event.currentTarget.value })}
      />
    </label>
  );
  return (
    <>
      <fieldset class="segments days" aria-label={t("days")}>
        {WEEK.map((day) => (
          <button key={day} type="button" aria-pressed={value.days.includes(day)} onClick={() => toggle(day)}>
            {weekday(day)}
          </button>
        ))}
      </fieldset>
      <div class="controls">
        {time("from", t("from"))}
        {time("to", t("to"))}
        {children}
      </div>
    </>
  );
}
