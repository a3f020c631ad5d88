// Times and dates by the router's clock, whatever the phone's says.

import { locale } from "./text/translate";

export const DAY_SECONDS = 86_400;
/** Daylight saving moves a midnight by less than this. */
const SHIFT_SECONDS = 3 * 3600;

export interface RouterClock {
  time: number;
  utc_offset_seconds: number;
}

export const TIME: Intl.DateTimeFormatOptions = { hour: "2-digit", minute: "2-digit" };
export const DAY_AND_TIME: Intl.DateTimeFormatOptions = { ...TIME, weekday: "short" };
export const WEEKDAY: Intl.DateTimeFormatOptions = { weekday: "short" };
export const DATE: Intl.DateTimeFormatOptions = { day: "numeric", month: "short" };
const formats = new Map<Intl.DateTimeFormatOptions, Intl.DateTimeFormat>();

/**
 * Formats a time by the router's clock, which is `offset` seconds ahead of UTC. Pass a constant as `options`.
 */
export function clock(time: number, offset: number, options: Intl.DateTimeFormatOptions): string {
  const format = formats.get(options) ?? new Intl.DateTimeFormat(locale, { ...options, timeZone: "UTC" });
  formats.set(options, format);
  return format.format((time + offset) * 1000);
}

/** Names a time to come, the less exactly the further off it is. */
export function moment(time: number, router: RouterClock): string {
  const [days, offset] = [(time - router.time) / DAY_SECONDS, router.utc_offset_seconds];
  // A far one is mostly a midnight, which a change of the clocks must not move to the day before.
  return days < 6
    ? clock(time, offset, days < 0.75 ? TIME : DAY_AND_TIME)
    : clock(time + SHIFT_SECONDS, offset, DATE);
}

/** The name of a day of the week, with Monday as 0. */
export function weekday(place: number): string {
  // 5 January 1970 was a Monday.
  return clock((4 + place) * DAY_SECONDS, 0, WEEKDAY);
}
