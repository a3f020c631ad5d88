// The switch between the page's languages.

import type { JSX } from "preact";
import { LANGUAGES, languageTag, switchLanguage } from "../text/language";
import { t } from "../text/translate";

export function Languages(): JSX.Element {
  return (
    <footer class="origin">
      {LANGUAGES.filter(([tag]) => tag !== languageTag).map(([tag, name]) => (
        <button key={tag} type="button" class="link" lang={tag} onClick={() => switchLanguage(tag)}>
          {name}
        </button>
      ))}
      {languageTag !== "en" && <p>{t("translated")}</p>}
    </footer>
  );
}
