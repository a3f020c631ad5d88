// Looks a text up in the catalogue, and fills in its placeholders.

import { type ComponentChild, h } from "preact";
import { CATALOGUE } from "./catalogue";
import type { Placeholders } from "./entries";
import { language } from "./language";

export { locale } from "./language";

type Key = keyof typeof CATALOGUE;
type Names<K extends Key> = Placeholders<(typeof CATALOGUE)[K][0]>;
type Values<K extends Key, Value> = [Names<K>] extends [never] ? [] : [Record<Names<K>, Value>];

function filled<Value>(key: Key, values: object, plain: (text: string) => Value): Value[] {
  return (CATALOGUE[key][language] ?? "")
    .split(/\{(\w+)\}/)
    .map((part, place) => (place % 2 ? (values as Record<string, Value>)[part] : plain(part)) as Value);
}

export function t<K extends Key>(key: K, ...[values]: Values<K, string | number>): string {
  return filled(key, values ?? {}, String).join("");
}

/** Shows what stands between backticks as code. All of it stays text. */
export function coded(text: string): ComponentChild[] {
  return text.split(/`([^`]+)`/).map((part, place) => (place % 2 ? h("code", null, part) : part));
}

/** As `t`, for a text that has code in it, or whose placeholders take elements. */
export function rich<K extends Key>(key: K, ...[values]: Values<K, ComponentChild>): ComponentChild[] {
  return filled<ComponentChild>(key, values ?? {}, coded);
}
