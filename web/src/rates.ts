// Reads the rates that people type, and turns a limit's setting into a form's fields and back.

import { t } from "./text/translate";

/** A limit as its form holds it. The rates are in Mbit/s, as typed; a fixed limit uses only `max`. */
export interface LimitDraft {
  kind: "auto" | "fixed" | "range" | "none";
  min: string;
  max: string;
}

const MBIT_PER_UNIT: Record<string, number> = { "": 1e-6, k: 1e-3, m: 1, g: 1e3, t: 1e6 };

/** Reads a typed number, or returns null if it is not one or is zero. */
export function decimal(text: string): number | null {
  // "1,000" could be one or a thousand.
  const [figure = ""] = /^\d*(?:\.\d+|,\d{1,2})?$/.exec(text.trim()) ?? [];
  return Number(figure.replace(",", ".")) || null;
}

/** The same for a number of Mbit/s, which may have its unit. */
export function megabits(text: string): number | null {
  // "MBps" is in bytes.
  return text.includes("Bps") ? null : decimal(text.replace(/(?:mbit(?:\/s)?|mbps)\s*$/i, ""));
}

/** The same in bit/s. It is never zero, which the API takes for no cap. */
export function bitsOf(text: string): number | null {
  const mbit = megabits(text);
  return mbit && Math.max(1, Math.round(mbit * 1e6));
}

/** Reads a setting's value, such as `auto`, `50 Mbit/s` or `500 kbit/s to 8 Mbit/s`. */
export function draftOf(value: string): LimitDraft {
  if (value === "auto" || value === "none") {
    return { kind: value, min: "", max: "" };
  }
  const [first = "", second] = [...value.toLowerCase().matchAll(/([\d.]+)\s*([kmgt]?)bit/g)].map(
    ([, figure, unit = ""]) => String(Number((Number(figure) * (MBIT_PER_UNIT[unit] ?? 1)).toFixed(6))),
  );
  return second ? { kind: "range", min: first, max: second } : { kind: "fixed", min: "", max: first };
}

/** Returns the value for `PATCH /line`, or which field is wrong and what to do about it. */
export function settingOf(draft: LimitDraft): string | { field: "min" | "max"; advice: string } {
  if (draft.kind === "auto" || draft.kind === "none") {
    return draft.kind;
  }
  const [min, max] = [megabits(draft.min), megabits(draft.max)];
  const advice = (what: string): string => t("rateAdvice", { what });
  if (draft.kind === "fixed") {
    return max === null ? { field: "max", advice: advice(t("theRate")) } : `${max}mbit`;
  }
  if (min === null) {
    return { field: "min", advice: advice(t("theLowest")) };
  }
  if (max === null) {
    return { field: "max", advice: advice(t("theHighest")) };
  }
  return min > max ? { field: "min", advice: t("swapRates") } : `${min}mbit-${max}mbit`;
}
