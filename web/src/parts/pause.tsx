// The button that pauses or resumes a device or a group, and the sheet that asks for how long.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Pausable } from "../pausing";
import { rich, t } from "../text/translate";
import type { Mode } from "../types";
import { Sheet } from "./sheet";

const LENGTHS: [minutes: number | undefined, words: string][] = [
  [30, t("forHalfHour")],
  [60, t("forHour")],
  [180, t("forThreeHours")],
  [undefined, t("untilNotice")],
];

/** Says that the controls fail open, and warns if they are not holding now. */
export function Lapse({ mode }: { mode: Mode }): JSX.Element {
  return mode === "watch" ? (
    <p class="verdict warning">{rich("lapsed", { link: <a href="#/line">{t("shapingIsOn")}</a> })}</p>
  ) : (
    <p class="origin">{t("lapses")}</p>
  );
}

interface Props {
  target: Pausable;
  mode: Mode;
  /** What stands beside the icon. */
  words?: string;
}

export function PauseButton({ target, mode, words }: Props): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  const { name, isPaused, isChosen, isHeld, status } = target;
  const path = `${target.path}/pause`;
  const action = isPaused ? t("resumeName", { name }) : t("pauseName", { name });
  const isAllowing = isPaused && isHeld;
  const isResuming = isPaused && !isHeld;
  return (
    <>
      <button
        type="button"
        class={isPaused ? "pause paused" : "pause"}
        aria-label={action}
        title={action}
        onClick={() => setOpen(true)}
      >
        <svg viewBox="0 0 16 16" aria-hidden="true">
          <path d={isPaused ? "M4 2l10 6-10 6z" : "M3 2h4v12H3zM9 2h4v12H9z"} />
        </svg>
        {words && <bdi>{words}</bdi>}
      </button>
      {isOpen && (
        <Sheet title={isAllowing ? t("allowName", { name }) : action} onClose={() => setOpen(false)}>
          {({ finish }) => (
            <>
              {status && <p class="quiet">{status}</p>}
              {!isResuming &&
                LENGTHS.map(([minutes, length]) => (
                  <button
                    key={length}
                    type="button"
                    class="primary"
                    onClick={() => finish("PUT", path, { is_paused: !isPaused, minutes })}
                  >
                    {length}
                  </button>
                ))}
              {isChosen && (
                <button
                  type="button"
                  class={isResuming ? "primary" : ""}
                  onClick={() => finish("DELETE", path)}
                >
                  {isResuming ? t("resumeNow") : t("backToRules")}
                </button>
              )}
              <Lapse mode={mode} />
            </>
          )}
        </Sheet>
      )}
    </>
  );
}
