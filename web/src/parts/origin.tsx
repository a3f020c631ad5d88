// Where a setting of the line comes from, and the way back from the page's choice.

import type { JSX } from "preact";
import { t } from "../text/translate";
import type { LineSetting } from "../types";

const SOURCES: Record<Exclude<LineSetting["source"], "page">, string> = {
  default: t("isDefault"),
  config: t("fromConfig"),
  uci: t("fromUci"),
  flag: t("fromFlag"),
};
const VALUES: Record<string, string> = {
  auto: t("valueAuto"),
  none: t("valueNone"),
  shape: t("valueShape"),
  watch: t("valueWatch"),
};

export function valueWords(value: string): string {
  return VALUES[value] ?? value;
}

/** `what` names the setting, for screen readers. */
export function Undo({ what, onUndo }: { what: string; onUndo: (() => void) | undefined }): JSX.Element {
  return (
    <button
      type="button"
      class="link"
      aria-label={t("labelled", { label: t("undo"), text: what })}
      onClick={onUndo}
    >
      {t("undo")}
    </button>
  );
}

interface Props {
  /** The setting's name, for screen readers. */
  what: string;
  setting: LineSetting;
  onUndo?: () => void;
}

export function LineOrigin({ what, setting, onUndo }: Props): JSX.Element {
  return setting.source === "page" ? (
    <p class="origin">
      {t("lineChosen", { base: valueWords(setting.base) })} <Undo what={what} onUndo={onUndo} />
    </p>
  ) : (
    <p class="origin">{SOURCES[setting.source]}</p>
  );
}
