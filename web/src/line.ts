// What the daemon's figures say about the line: its limits, and whether its delay is known to be low.

import type { Mode, Now, Sample } from "./types";

export type Direction = "down" | "up";
export const DIRECTIONS: Direction[] = ["down", "up"];

/** The limit that the daemon reports while `auto` has not found the line's speed. */
export const UNFOUND_BPS = 10_000_000_000;
/** Added delay under this goes unnoticed in a call or a game. */
export const GOOD_MS = 15;
/** Added delay from this on is felt. The daemon's findings begin here too. */
export const BAD_MS = 30;
/** The line is judged by this much of its past, so that no single sample turns the verdict. */
const STEADY_SECONDS = 12;
/** A direction's delay counts as measured once this many of those samples have it. */
const LEAST_SAMPLES = 3;
/** A direction that carries less than this fills no line, so its delay need not be known. */
const IN_USE_BPS = 250_000;
/** A transfer's acknowledgements take less than this part of its rate, in the other direction. */
const ACKNOWLEDGEMENTS = 1 / 16;

/** The limit that is in force, or null if there is none or it has not been found yet. */
export function inForce(limit: number | null, mode: Mode): number | null {
  return mode === "watch" || limit === UNFOUND_BPS ? null : limit;
}

export function rateOf(user: { rate_bps: number; upload_rate_bps: number }, direction: Direction): number {
  return direction === "down" ? user.rate_bps : user.upload_rate_bps;
}

/** The limit as the daemon reports it, in force or not. */
export function limitOf(moment: Now | Sample, direction: Direction): number | null {
  return direction === "down" ? moment.limit_bps : moment.upload_limit_bps;
}

export function delayOf(sample: Sample, direction: Direction): number | null {
  return direction === "down" ? sample.delay_down_ms : sample.delay_up_ms;
}

/** The rate that fills a bar: the limit, or without one the most that the line is known to carry. */
export function fullRate(now: Now, direction: Direction): number {
  const { capacity_bps, peak_bps } = now.line[direction];
  const limit = inForce(limitOf(now, direction), now.mode);
  return limit ?? Math.max(capacity_bps ?? peak_bps, rateOf(now, direction), IN_USE_BPS);
}

function recent({ samples }: Now): Sample[] {
  return samples.filter((sample) => sample.seconds_ago <= STEADY_SECONDS);
}

/** Whether the limit has held the download back for most of the last seconds. */
export function isHeldBack(now: Now): boolean {
  const samples = recent(now);
  return samples.filter((sample) => sample.is_limited).length > samples.length / 2;
}

/** The median of the delay that queues added in the last seconds, or null if too few of them measured it. */
export function steadyDelay(now: Now, direction: Direction): number | null {
  const delays = recent(now).flatMap((sample) => delayOf(sample, direction) ?? []);
  const median = delays.sort((a, b) => a - b)[Math.floor(delays.length / 2)];
  return delays.length < LEAST_SAMPLES ? null : (median ?? null);
}

function isInUse(now: Now, direction: Direction): boolean {
  const other = rateOf(now, direction === "down" ? "up" : "down");
  return rateOf(now, direction) >= Math.max(IN_USE_BPS, other * ACKNOWLEDGEMENTS);
}

/**
 * The steady delay of the worse direction, or null if it is not known. A low delay one way says nothing of the
 * other, so it counts only if the other is measured too, or is not in use.
 */
export function worstDelay(now: Now): number | null {
  const delays = DIRECTIONS.flatMap((direction) => steadyDelay(now, direction) ?? []);
  const isBlind = DIRECTIONS.some((each) => isInUse(now, each) && steadyDelay(now, each) === null);
  const worst = Math.max(...delays);
  return delays.length === 0 || (isBlind && worst < GOOD_MS) ? null : worst;
}
