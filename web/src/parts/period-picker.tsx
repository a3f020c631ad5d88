// Picks the period that the history shows.

import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { type Days, isoDate, KEPT_DAYS, type Period } from "../periods";
import { t } from "../text/translate";
import { DAY_SECONDS } from "../time";
import { Segments } from "./basics";
import { Select } from "./fields";
import { DAYS_OF_MONTH } from "./quota-form";

const SPANS: [Period["kind"], string][] = [
  ["hour", t("hour")],
  ["day", t("day")],
  ["week", t("week")],
  ["month", t("month")],
  ["year", t("year")],
];
const DATES: [string, string][] = [
  ["yesterday", t("yesterday")],
  ["date", t("anyDay")],
  ["billing", t("billing")],
];

interface Props {
  period: Period;
  days: Days | null;
  today: number;
  onChange: (period: Period) => void;
  billingDay: number;
  /** Null if the home's quota sets that day. */
  onBillingDay: ((day: string) => void) | null;
}

function Stepper({
  kind,
  days: [first, last],
  today,
  onChange,
  billingDay,
  onBillingDay,
}: Omit<Props, "period"> & { kind: "date" | "calendar" | "billing"; days: Days }): JSX.Element {
  const oldest = today - KEPT_DAYS + 1;
  // The field is set only when the day changes, so that a refresh leaves what is being typed.
  const field = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    if (field.current && field.current.value !== isoDate(first)) {
      field.current.value = isoDate(first);
    }
  }, [first, kind]);
  const pick = (milliseconds: number): void => {
    const day = milliseconds / 1000 / DAY_SECONDS;
    // A date that is half typed is out of range.
    if (day >= oldest && day <= today) {
      onChange({ kind, day });
    }
  };
  return (
    <div class="controls stepper">
      <button
        type="button"
        class="icon"
        aria-label={t("earlier")}
        disabled={first <= oldest}
        onClick={() => onChange({ kind, day: first - 1 })}
      >
        ‹
      </button>
      {kind === "date" && (
        <input
          type="date"
          aria-label={t("date")}
          min={isoDate(oldest)}
          max={isoDate(today)}
          ref={field}
          onChange={(event) => pick(event.currentTarget.valueAsNumber)}
        />
      )}
      {kind === "billing" && !onBillingDay && <p class="origin">{t("billedAsQuota")}</p>}
      {kind === "billing" && onBillingDay && (
        <Select
          label={t("billingDay")}
          choices={DAYS_OF_MONTH}
          value={String(billingDay)}
          onChange={onBillingDay}
        />
      )}
      <button
        type="button"
        class="icon"
        aria-label={t("later")}
        disabled={last >= today}
        onClick={() => onChange({ kind, day: last + 1 })}
      >
        ›
      </button>
    </div>
  );
}

export function PeriodPicker({ period, ...props }: Props): JSX.Element {
  const { days, today, onChange } = props;
  const { kind } = period;
  const pickDate = (choice: string): void =>
    onChange({
      kind: choice === "billing" ? choice : "date",
      day: choice === "yesterday" ? today - 1 : today,
    });
  return (
    <div class="controls">
      <Segments
        label={t("period")}
        choices={SPANS}
        value={kind}
        onChange={(next) =>
          onChange(next === "year" ? { kind: next, day: today } : ({ kind: next } as Period))
        }
      />
      <Segments
        label={t("date")}
        choices={DATES}
        value={kind === "date" && days?.[0] === today - 1 ? "yesterday" : kind}
        onChange={pickDate}
      />
      {days && "day" in period && period.kind !== "year" && (
        <Stepper {...props} kind={period.kind} days={days} />
      )}
    </div>
  );
}
