// A rule as its form holds it, and back.

import { hoursOf, type Weekly, weeklyOf } from "./hours";
import { bitsOf } from "./rates";
import { holderOf, partsOf } from "./restrictions";
import { t } from "./text/translate";
import type { Holder, Rule, RuleChange } from "./types";

export interface RuleDraft {
  holder: Holder;
  /** "" for all traffic, `apps` for those in `apps` alone, `games`, or a category. */
  what: string;
  apps: string[];
  effect: "pause" | "cap" | "weight";
  /** In Mbit/s, as typed. */
  cap: string;
  uploadCap: string;
  /** A rule from the API or the config may have a weight beside its cap. */
  weight: number | null;
  periods: Weekly[];
}

/** A new rule that pauses all traffic in these hours. */
export function newRule(holder: Holder, hours: string): Rule {
  const [kind, name] = partsOf(holder);
  return {
    id: null,
    device: kind === "device" ? name : null,
    group: kind === "group" ? name : null,
    apps: [],
    category: null,
    hours: [hours],
    pause: true,
    weight: null,
    limit_bps: null,
    upload_limit_bps: null,
  };
}

export function draftOfRule(rule: Rule): RuleDraft {
  const typed = (bits: number | null): string => (bits ? String(bits / 1e6) : "");
  return {
    holder: holderOf(rule),
    what: rule.category ?? (rule.apps.length > 0 ? "apps" : ""),
    apps: rule.apps,
    effect: rule.pause ? "pause" : rule.limit_bps || rule.upload_limit_bps ? "cap" : "weight",
    cap: typed(rule.limit_bps),
    uploadCap: typed(rule.upload_limit_bps),
    weight: rule.weight,
    periods: rule.hours.map(weeklyOf),
  };
}

export function coverOf({ what, apps }: RuleDraft): Pick<Rule, "apps" | "category"> {
  return { apps, category: what === "" || what === "apps" ? null : what };
}

/** Returns the rule for the API, or what to do about a field that is wrong. */
export function ruleOfDraft(draft: RuleDraft): RuleChange | string {
  const { holder, what, apps, effect, weight, periods } = draft;
  const hours = periods.flatMap((period) => hoursOf(period) ?? []);
  const caps = effect === "cap" ? [draft.cap.trim(), draft.uploadCap.trim()] : [];
  if (what === "apps" && apps.length === 0) {
    return t("appsAdvice");
  }
  if (effect === "cap" && (caps.join("") === "" || caps.some((cap) => cap && bitsOf(cap) === null))) {
    return t("speedAdvice");
  }
  if (hours.length < periods.length) {
    return t("hoursAdvice");
  }
  if (holder === "home" && what === "" && effect === "pause" && hours.length === 0) {
    return t("cutOffAdvice");
  }
  const [limit_bps = null, upload_limit_bps = null] = caps.map(bitsOf);
  return {
    ...newRule(holder, ""),
    ...coverOf(draft),
    hours,
    pause: effect === "pause",
    weight,
    limit_bps,
    upload_limit_bps,
  };
}
