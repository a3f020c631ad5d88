// Which language the page speaks: the one that was picked in this browser, or else the browser's own.

import { recall, remember } from "../memory";

/** Each one's tag and its own name, in the order of the catalogue's entries. */
export const LANGUAGES = [
  ["en", "English"],
  ["zh-Hans", "简体中文"],
] as const;

function placeOf(tag: string): number {
  return LANGUAGES.findIndex(([own]) => own.split("-")[0] === tag.split("-")[0]);
}

/** The language's place in `LANGUAGES`. */
export const language =
  [recall("language") ?? "", ...navigator.languages].map(placeOf).find((place) => place >= 0) ?? 0;
export const languageTag = LANGUAGES[language]?.[0] ?? "en";

/** What dates and numbers follow. English takes the browser's region, since those write them differently. */
export const locale =
  (language === 0 && navigator.languages.find((tag) => /^en-[A-Z]{2}$/.test(tag))) || languageTag;

/** Loads the page anew, since its modules translate their constants once. */
export function switchLanguage(tag: string): void {
  remember("language", tag);
  location.reload();
}
