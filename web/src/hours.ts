// Hours that come back each week, between the API's form (`fri,sat 20:00-22:00`), a form's fields and words.

import { t } from "./text/translate";
import { weekday } from "./time";
import { list } from "./words";

export interface Weekly {
  /** The days on which it starts, with Monday as 0. */
  days: number[];
  from: string;
  to: string;
}

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
export const WEEK = [...DAYS.keys()];
export const SCHOOL_NIGHTS = "mon,tue,wed,thu,sun 21:30-07:00";

/** A field for a time knows no 24:00, so that becomes 00:00. */
export function weeklyOf(hours: string): Weekly {
  const [days = "", from = "", to = ""] = hours.split(/[ -]/);
  return {
    days: WEEK.filter((day) => days === "daily" || days.includes(DAYS[day] ?? "")),
    from,
    to: to.replace("24:00", "00:00"),
  };
}

/** Returns the API's form, or null if it has no day or no length. From 00:00 to 00:00 is the whole day. */
export function hoursOf({ days, from, to }: Weekly): string | null {
  const end = to.replace("00:00", "24:00");
  return days.length > 0 && from && end && from !== end
    ? `${days.map((day) => DAYS[day]).join()} ${from}-${end}`
    : null;
}

export function hoursWords(hours: string): string {
  const { days, from, to } = weeklyOf(hours);
  const named: Record<string, string> = {
    "0123456": t("everyDay"),
    "01234": t("weekdays"),
    "01236": t("schoolNights"),
  };
  return t("weekly", {
    days: named[days.join("")] ?? list(days.map(weekday)),
    from,
    to: to.replace("00:00", "24:00"),
  });
}
