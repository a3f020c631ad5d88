// What a device is doing, in a few words.

import type { Activity, Device } from "./types";
import { appName, duration } from "./words";

/** An app that moves less than this is only keeping in touch, and does not count as busy. */
export const BUSY_BPS = 20_000;

function activityName({ app, category, rate_bps, upload_rate_bps }: Activity): string {
  if (app) {
    return appName(app);
  }
  if (upload_rate_bps > rate_bps) {
    return "An upload";
  }
  return category === "download" ? "A download" : "Unrecognised traffic";
}

export function doing(device: Device): string {
  const busy = device.apps.filter((app) => Math.max(app.rate_bps, app.upload_rate_bps) >= BUSY_BPS);
  if (busy.length > 0) {
    return [...new Set(busy.map(activityName))].slice(0, 3).join(", ");
  }
  if (device.idle_seconds === null) {
    return "Not seen lately";
  }
  return device.idle_seconds < 300 ? "Idle" : `Seen ${duration(device.idle_seconds)} ago`;
}
