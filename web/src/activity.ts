// What a device is doing, in a few words.

import { appName } from "./apps";
import { t } from "./text/translate";
import type { Activity, Device } from "./types";
import { duration, list } from "./words";

/** An app that moves less than this is only keeping in touch, and does not count as busy. */
export const BUSY_BPS = 20_000;

function activityName({ app, category, rate_bps, upload_rate_bps }: Activity): string {
  if (app) {
    return appName(app);
  }
  if (upload_rate_bps > rate_bps) {
    return t("anUpload");
  }
  return category === "download" ? t("aDownload") : t("unrecognisedTraffic");
}

export function doing(device: Device): string {
  const busy = device.apps.filter((app) => Math.max(app.rate_bps, app.upload_rate_bps) >= BUSY_BPS);
  if (busy.length > 0) {
    return list([...new Set(busy.map(activityName))].slice(0, 3));
  }
  if (device.idle_seconds === null) {
    return t("notSeen");
  }
  return device.idle_seconds < 300 ? t("idle") : t("seenAgo", { time: duration(device.idle_seconds) });
}
