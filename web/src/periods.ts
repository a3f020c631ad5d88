// The periods that the history shows. A day is a number: the days since 1970 by the router's calendar.

import { t } from "./text/translate";
import { clock, DATE, DAY_SECONDS, type RouterClock } from "./time";
import type { Usage } from "./types";

export type Span = "hour" | "day" | "week" | "month";
/** A span that ends now, or the date, calendar month, billing period or year that has `day` in it. */
export type Period = { kind: Span } | { kind: "date" | "calendar" | "billing" | "year"; day: number };
export type Days = [first: number, last: number];

export const KEPT_DAYS = 400;
const FULL_DATE: Intl.DateTimeFormatOptions = { ...DATE, year: "numeric" };

export function dayOf({ time, utc_offset_seconds }: RouterClock): number {
  return Math.floor((time + utc_offset_seconds) / DAY_SECONDS);
}

export function isoDate(day: number): string {
  return new Date(day * DAY_SECONDS * 1000).toISOString().slice(0, 10);
}

/** This day of the month that lies `months` after the one of `day`. A month that is too short gives its last. */
function inMonth(day: number, months: number, dayOfMonth: number): number {
  const date = new Date(day * DAY_SECONDS * 1000);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + months];
  return Math.min(Date.UTC(year, month, dayOfMonth), Date.UTC(year, month + 1, 0)) / DAY_SECONDS / 1000;
}

/** A period's days, up to today at most, or null for a span. */
export function daysOf(period: Period, today: number, billingDay: number): Days | null {
  if (!("day" in period)) {
    return null;
  }
  const { kind, day } = period;
  if (kind === "date" || kind === "year") {
    return [kind === "year" ? inMonth(day, -12, 1) : day, day];
  }
  const start = kind === "billing" ? billingDay : 1;
  const months = inMonth(day, 0, start) <= day ? 0 : -1;
  return [inMonth(day, months, start), Math.min(today, inMonth(day, months + 1, start) - 1)];
}

/** Ends a sentence such as "Nothing was used". */
export function periodWords({ kind }: Period, days: Days | null): string {
  if (days) {
    const [from, to] = days.map((day) => clock(day * DAY_SECONDS, 0, FULL_DATE)) as [string, string];
    return from === to ? t("onDate", { date: from }) : t("betweenDates", { from, to });
  }
  return {
    hour: t("lastHour"),
    day: t("lastDay"),
    week: t("lastWeek"),
    month: t("lastMonth"),
  }[kind as Span];
}

/** The day on which a bucket starts. */
export function dayAt({ starts, utc_offsets }: Usage, place: number): number {
  return dayOf({ time: starts[place] ?? 0, utc_offset_seconds: utc_offsets[place] ?? 0 });
}

/** Joins daily buckets into one for each month. Bytes are added up, and delays averaged. */
export function byMonth(usage: Usage): Usage {
  const firsts = [...usage.starts.keys()].filter(
    (place) => place === 0 || isoDate(dayAt(usage, place)).endsWith("-01"),
  );
  const months = <T>(days: T[]): T[][] => firsts.map((first, place) => days.slice(first, firsts[place + 1]));
  const total = (values: number[]): number => values.reduce((sum, value) => sum + value, 0);
  const sums = (days: number[]): number[] => months(days).map(total);
  const means = (days: (number | null)[]): (number | null)[] =>
    months(days)
      .map((month) => month.flatMap((value) => value ?? []))
      .map((known) => (known.length > 0 ? total(known) / known.length : null));
  return {
    ...usage,
    starts: firsts.map((place) => usage.starts[place] ?? 0),
    utc_offsets: firsts.map((place) => usage.utc_offsets[place] ?? 0),
    buckets: sums(usage.buckets),
    upload_buckets: sums(usage.upload_buckets),
    delays_ms: { down: means(usage.delays_ms.down), up: means(usage.delays_ms.up) },
    rows: usage.rows.map((row) => ({
      ...row,
      buckets: row.buckets && sums(row.buckets),
      upload_buckets: row.upload_buckets && sums(row.upload_buckets),
    })),
  };
}
