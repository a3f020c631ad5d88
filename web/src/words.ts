// Figures and names as a household would say them.

import type { Direction } from "./line";
import { locale, t } from "./text/translate";
import type { Category, Device, DirectionState, Group } from "./types";

export const CATEGORIES: Record<Category, { name: string; examples: string }> = {
  realtime: { name: t("realtime"), examples: t("realtimeHas") },
  streaming: { name: t("streaming"), examples: t("streamingHas") },
  social: { name: t("social"), examples: t("socialHas") },
  web: { name: t("web"), examples: t("webHas") },
  download: { name: t("downloads"), examples: t("downloadsHas") },
  other: { name: t("other"), examples: t("otherHas") },
};

export const KINDS = Object.keys(CATEGORIES) as Category[];

export const DIRECTION_NAMES: Record<Direction, string> = { down: t("download"), up: t("upload") };
/** These follow a figure. */
export const DIRECTION_SUFFIXES: Record<Direction, string> = { down: t("down"), up: t("up") };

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
const DEVICE_KINDS: Record<string, string> = {
  mobile: t("mobile"),
  tv: t("tv"),
  computer: t("computer"),
  console: t("console"),
  phone: t("phone"),
  tablet: t("tablet"),
  speaker: t("speaker"),
  watch: t("watch"),
  printer: t("printer"),
};

export function capitalised(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** Makes a sentence of one of the daemon's messages. A name at its start, such as `br-lan`, keeps its case. */
export function sentence(message: string): string {
  return `${/^[a-z']+[ ,:]/.test(message) ? capitalised(message) : message}.`;
}

export function list(items: string[]): string {
  return items.join(t("comma"));
}

/** Joins the sentences that are there. */
export function sentences(...parts: (string | false)[]): string {
  return parts.filter(Boolean).join(" ");
}

const NUMBER = new Intl.NumberFormat(locale, { maximumFractionDigits: 1 });

/** A number with one decimal at most. */
export function number(value: number): string {
  return NUMBER.format(value);
}

function scaled(value: number, unit: string): string {
  const step = Math.min(4, Math.max(0, Math.floor(Math.log10(value * 1.0005) / 3)));
  const figure = value / 1000 ** step;
  return `${number(figure < 100 && step > 1 ? figure : Math.round(figure))}\u00a0${["", "k", "M", "G", "T"][step]}${unit}`;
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
    return t("about", { rate: rate(capacity_bps) });
  }
  return peak_bps > 0 ? t("atLeast", { rate: rate(peak_bps) }) : t("noTraffic");
}

export function lanWords(lans: string[]): string {
  return list(lans.map(legible)) || t("noneFound");
}

export function duration(seconds: number): string {
  const minutes = Math.max(1, Math.round(seconds / 60));
  if (minutes < 100) {
    return t("minutes", { count: minutes });
  }
  return minutes < 48 * 60
    ? t("hours", { count: Math.round(minutes / 60) })
    : t("someDays", { count: Math.round(minutes / 1440) });
}

/** Marks the characters that cannot be seen, or that would turn the text around. */
export function legible(name: string): string {
  return name.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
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
  return device.device ? legible(device.device) : `${system(device) || t("device")} ${ipv4 ?? device.id}`;
}

/** Those that have a name come first. */
export function byName(devices: Device[]): Device[] {
  return [...devices].sort(
    (a, b) => Number(!a.device) - Number(!b.device) || deviceName(a).localeCompare(deviceName(b), locale),
  );
}

/** The choices of a field that picks a group or none. */
export function groupChoices(groups: Group[]): [string, string][] {
  return [["", t("noGroup")], ...groups.map(({ name }): [string, string] => [name, legible(name)])];
}

export function groupLink(name: string): string {
  return `#/group/${encodeURIComponent(name)}`;
}

export function groupPath(name: string): string {
  return `groups/${encodeURIComponent(name)}`;
}

export function deviceLink(id: string): string {
  return `#/device/${encodeURIComponent(id)}`;
}

export function devicePath(id: string): string {
  return `devices/${encodeURIComponent(id)}`;
}
