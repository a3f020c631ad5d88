// Rules, and what holds for a device and why, in words.

import { appName } from "./apps";
import { hoursWords } from "./hours";
import { APP_SCALE, DEVICE_SCALE, type Scale, weightWords } from "./scales";
import { t } from "./text/translate";
import { moment, type RouterClock } from "./time";
import type { Category, Device, Holder, Restriction, Rule } from "./types";
import { CATEGORIES, deviceName, legible, list, rate } from "./words";

/** Whether it covers all the traffic of its devices, as all but some rules do. */
export function isWhole(rule: Pick<Rule, "apps" | "category"> | null): boolean {
  return !rule || (rule.apps.length === 0 && rule.category === null);
}

/** A rule's weight stands in for the device's if it covers all traffic, and else for the app's. */
export function scaleOf(rule: Pick<Rule, "apps" | "category">): Scale {
  return isWhole(rule) ? DEVICE_SCALE : APP_SCALE;
}

export function holderOf({ device, group }: Rule): Holder {
  return device ? `device:${device}` : group ? `group:${group}` : "home";
}

/** Splits a holder into its kind and its name or id. */
export function partsOf(holder: Holder): [kind: string, name: string] {
  const [kind = "", ...rest] = holder.split(":");
  return [kind, rest.join(":")];
}

/** Without `devices`, a device is the one that is being shown. */
export function holderWords(holder: Holder, devices?: Device[]): string {
  const [kind, name] = partsOf(holder);
  if (kind === "home") {
    return t("wholeHome");
  }
  if (kind === "group") {
    return t("theGroup", { name: legible(name) });
  }
  const device = devices?.find(({ id, merged }) => id === name || merged.includes(name));
  return devices ? (device ? deviceName(device) : name) : t("thisDevice");
}

export function categoryName(category: string): string {
  return category === "games" ? t("games") : (CATEGORIES[category as Category]?.name ?? category);
}

function capWords({ limit_bps: down, upload_limit_bps: up }: Rule | Restriction): string[] {
  return [
    down ? t("slowedTo", { rate: rate(down) }) : "",
    up && up !== down ? t("uploadsSlowedTo", { rate: rate(up) }) : "",
  ].filter(Boolean);
}

/** What a rule does, and to which traffic. `pause` is the word for that effect. */
export function ruleWords(rule: Rule, pause: string): string {
  const priority = (weight: number): string => t("priorityIs", { level: weightWords(scaleOf(rule), weight) });
  const effect = rule.pause
    ? pause
    : [...capWords(rule), ...(rule.weight === null ? [] : [priority(rule.weight)])].join(" · ");
  const what = list([...(rule.category ? [categoryName(rule.category)] : []), ...rule.apps.map(appName)]);
  return what ? t("labelled", { label: what, text: effect }) : effect;
}

export function scheduleWords({ hours }: Rule): string {
  return hours.map(hoursWords).join(" · ") || t("always");
}

export function withEnd(what: string, until: number | null, router: RouterClock): string {
  return until === null ? what : t("withEnd", { what, time: moment(until, router) });
}

/** What it does, and until when. */
export function effectWords(restriction: Restriction, router: RouterClock): string {
  const { rule, effect, until } = restriction;
  const plain = effect === "allow" ? t("allowed") : t("paused");
  const what = rule ? ruleWords(rule, plain) : effect === "limit" ? capWords(restriction).join(" · ") : plain;
  return withEnd(what, until, router);
}

export function causeWords({ cause, holder, rule }: Restriction): string {
  const whom = holderWords(holder);
  if (rule) {
    return t("byRule", { whom, when: scheduleWords(rule) });
  }
  if (cause === "quota") {
    return t("byQuota", { whom });
  }
  return cause === "cap" ? t("byCap", { whom }) : t("byHand", { whom });
}
