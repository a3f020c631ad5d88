// How a device or a group stands with pauses, in the one form that the button for both needs.

import { effectWords, isWhole, withEnd } from "./restrictions";
import { t } from "./text/translate";
import type { Controls, Device, Group, QuotaState } from "./types";
import { deviceName, devicePath, groupPath, legible } from "./words";

export interface Pausable {
  name: string;
  path: string;
  isPaused: boolean;
  /** Whether it was paused or allowed on the page, which can be taken back. */
  isChosen: boolean;
  /** Whether a rule, a quota, its group or the config would pause it otherwise. */
  isHeld: boolean;
  /** What holds for it now, in a few words, or "" if nothing does. */
  status: string;
}

export function pausableDevice(device: Device, controls: Controls): Pausable {
  const { restrictions, is_paused } = device.standing;
  const own = restrictions.find((each) => each.is_chosen && each.holder.startsWith("device:"));
  const shown = restrictions.find((each) => each.is_in_force && each.effect !== "weight");
  return {
    name: deviceName(device),
    path: devicePath(device.id),
    isPaused: is_paused || own?.effect === "pause",
    isChosen: own !== undefined,
    isHeld: restrictions.some((each) => each !== own && each.effect === "pause" && isWhole(each.rule)),
    status: shown ? effectWords(shown, controls) : "",
  };
}

function pauses(state: QuotaState | null): state is QuotaState {
  return state?.level === "spent" && state.quota.then_bps === null;
}

export function pausableGroup({ name, pause, quota }: Group, controls: Controls): Pausable {
  const rules = controls.rules.filter(
    ({ holds, rule }) =>
      holds && rule.pause && isWhole(rule) && !rule.device && (rule.group ?? name) === name,
  );
  const ends = [
    ...[quota, controls.quota].filter(pauses).map((state) => state.resets_at),
    ...rules.map(({ until }) => until),
  ];
  const isPaused = pause ? pause.is_paused : ends.length > 0;
  const until = pause ? pause.until : (ends[0] ?? null);
  return {
    name: legible(name),
    path: groupPath(name),
    isPaused,
    isChosen: pause?.is_chosen ?? false,
    isHeld: ends.length > 0 || pause?.is_chosen === false,
    status: isPaused || pause ? withEnd(isPaused ? t("paused") : t("allowed"), until, controls) : "",
  };
}
