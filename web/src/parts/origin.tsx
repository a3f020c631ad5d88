// Where a setting of the line comes from, and the way back from the page's choice.

import type { JSX } from "preact";
import type { LineSetting } from "../types";

const SOURCES: Record<Exclude<LineSetting["source"], "page">, string> = {
  default: "This is the default.",
  config: "From the config file.",
  uci: "From the router's settings (LuCI or UCI).",
  flag: "From the command line.",
};
const VALUES: Record<string, string> = {
  auto: "automatic",
  none: "no limit",
  shape: "shaping",
  watch: "watching only",
};

export function valueWords(value: string): string {
  return VALUES[value] ?? value;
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
      Set here. It wins over the router's own setting ({valueWords(setting.base)}).{" "}
      <button type="button" class="link" aria-label={`Undo: ${what}`} onClick={onUndo}>
        Undo
      </button>
    </p>
  ) : (
    <p class="origin">{SOURCES[setting.source]}</p>
  );
}
