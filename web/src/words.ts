// Figures and names as a household would say them.

import type { Direction } from "./line";
import type { Category, Device, DirectionState } from "./types";

export const CATEGORIES: Record<Category, { name: string; examples: string }> = {
  realtime: { name: "Calls and games", examples: "These also go first, with up to a third of the line" },
  streaming: { name: "Video and music", examples: "Films, TV, radio" },
  social: { name: "Social media", examples: "Feeds and messages" },
  web: { name: "Web", examples: "Search, mail, shopping" },
  download: { name: "Downloads", examples: "Updates, backups, large files" },
  other: { name: "Other", examples: "All that is not recognised" },
};

export const KINDS = Object.keys(CATEGORIES) as Category[];

export const DIRECTION_NAMES: Record<Direction, string> = { down: "Download", up: "Upload" };

const SYSTEMS: Record<string, string> = {
  chromeos: "ChromeOS",
  harmonyos: "HarmonyOS",
  ios: "iOS",
  macos: "macOS",
  playstation: "PlayStation",
  tvos: "tvOS",
  watchos: "watchOS",
  webos: "webOS",
};
const DEVICE_KINDS: Record<string, string> = { mobile: "phone or tablet", tv: "TV" };

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Makes a sentence of one of the daemon's messages. A name at its start, such as `br-lan`, keeps its case. */
export function sentence(message: string): string {
  return `${/^[a-z']+[ ,:]/.test(message) ? capitalised(message) : message}.`;
}

function scaled(value: number, unit: string): string {
  const step = Math.min(4, Math.max(0, Math.floor(Math.log10(value * 1.0005) / 3)));
  const figure = value / 1000 ** step;
  return `${Number(figure.toFixed(figure < 100 && step > 1 ? 1 : 0))}\u00a0${["", "k", "M", "G", "T"][step]}${unit}`;
}

export function rate(bitsPerSecond: number): string {
  return scaled(bitsPerSecond, "bit/s");
}

export function size(bytes: number): string {
  return scaled(bytes, "B");
}

export function delay(milliseconds: number): string {
  return `${Math.round(milliseconds)}\u00a0ms`;
}

/** What is known of the line's speed in one direction. Until it has been full, its peak is only a lower bound. */
export function capacityWords({ capacity_bps, peak_bps }: DirectionState): string {
  if (capacity_bps !== null) {
    return `About ${rate(capacity_bps)}`;
  }
  return peak_bps > 0 ? `At least ${rate(peak_bps)}` : "No traffic seen yet";
}

export function lanWords(lans: string[]): string {
  return lans.map(legible).join(", ") || "None found yet";
}

export function duration(seconds: number): string {
  const minutes = Math.max(1, Math.round(seconds / 60));
  if (minutes < 100) {
    return `${minutes}\u00a0min`;
  }
  return minutes < 48 * 60
    ? `${Math.round(minutes / 60)}\u00a0hours`
    : `${Math.round(minutes / 1440)}\u00a0days`;
}

const formats = new Map<Intl.DateTimeFormatOptions, Intl.DateTimeFormat>();
export const TIME: Intl.DateTimeFormatOptions = { hour: "2-digit", minute: "2-digit" };

/**
 * Formats a time by the router's clock, which is `offset` seconds ahead of UTC. Pass a constant as `options`.
 */
export function clock(time: number, offset: number, options: Intl.DateTimeFormatOptions): string {
  const format = formats.get(options) ?? new Intl.DateTimeFormat(undefined, { ...options, timeZone: "UTC" });
  formats.set(options, format);
  return format.format((time + offset) * 1000);
}

/** Marks the characters that cannot be seen, or that would turn the text around. */
export function legible(name: string): string {
  return name.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}

export function appName(app: string | null): string {
  return app === null || app === "unknown" ? "Unrecognised" : capitalised(app.replace(/-/g, " "));
}

/** Describes a device's system, such as "Android TV". It is "" if nothing is known. */
export function system({ os, kind }: Device): string {
  const words = [os && (SYSTEMS[os] ?? capitalised(os)), kind && (DEVICE_KINDS[kind] ?? kind)]
    .filter(Boolean)
    .join(" ");
  return os ? words : capitalised(words);
}

export function deviceName(device: Device): string {
  const ipv4 = device.addresses.filter((address) => address.includes(".")).pop();
  return device.device ? legible(device.device) : `${system(device) || "Device"} ${ipv4 ?? device.id}`;
}

export function deviceLink(id: string): string {
  return `#/device/${encodeURIComponent(id)}`;
}

export function devicePath(id: string): string {
  return `devices/${encodeURIComponent(id)}`;
}
