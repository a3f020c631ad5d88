// The five priorities that the page offers, and the weights that they stand for.

import { t } from "./text/translate";

export type Scale = [weight: number, words: string][];

const LEVELS = [t("highest"), t("high"), t("normal"), t("low"), t("lowest")];

function scale(weights: number[]): Scale {
  return weights.map((weight, place) => [weight, LEVELS[place] ?? ""]);
}

export const DEVICE_SCALE = scale([16, 4, 1, 0.25, 0.06]);
export const APP_SCALE = scale([8, 4, 2, 1, 0.25]);

export function weightWords(scale: Scale, weight: number): string {
  return scale.find(([step]) => step === weight)?.[1] ?? t("weight", { weight });
}

/** The scale's steps and any other weights, the highest first. */
export function stepsOf(scale: Scale, ...others: number[]): [value: string, words: string][] {
  return [...new Set([...scale.map(([step]) => step), ...others])]
    .sort((a, b) => b - a)
    .map((step) => [String(step), weightWords(scale, step)]);
}
