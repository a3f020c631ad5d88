// Makes, changes or removes a rule.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { appName } from "../apps";
import { type Weekly, weeklyOf } from "../hours";
import { categoryName, holderWords, scaleOf } from "../restrictions";
import { coverOf, draftOfRule, type RuleDraft, ruleOfDraft } from "../rule-draft";
import { stepsOf } from "../scales";
import { t } from "../text/translate";
import { clock, DAY_AND_TIME } from "../time";
import type { Controls, Device, Rule } from "../types";
import { byName, capitalised, KINDS } from "../words";
import { AppPicker } from "./app-picker";
import { Segments } from "./basics";
import { Amount, Select, WeeklyFields } from "./fields";
import { type Changing, Sheet } from "./sheet";

const EFFECTS: [RuleDraft["effect"], string][] = [
  ["pause", t("pause")],
  ["cap", t("slowDown")],
  ["weight", t("priority")],
];
const COVERS: [string, string][] = [
  ["", t("everything")],
  ...["games", ...KINDS].map((kind): [string, string] => [kind, categoryName(kind)]),
  ["apps", t("someApps")],
];
/** "Low" on the scale of devices, and "Lowest" on that of apps. */
const FIRST_WEIGHT = 0.25;
const WEEKEND_NIGHTS = "fri,sat 23:00-08:00";

interface PartProps {
  draft: RuleDraft;
  edit: (part: Partial<RuleDraft>) => void;
}

function Apps({ draft: { apps }, edit, devices }: PartProps & { devices: Device[] }): JSX.Element {
  return (
    <>
      <div class="chips">
        {apps.map((app) => (
          <button
            key={app}
            type="button"
            class="primary"
            aria-label={t("removeName", { name: appName(app) })}
            onClick={() => edit({ apps: apps.filter((other) => other !== app) })}
          >
            <bdi>{appName(app)}</bdi> ×
          </button>
        ))}
      </div>
      <AppPicker
        suggested={devices.flatMap((device) => device.apps.map(({ app }) => app))}
        taken={apps}
        onPick={(app) => edit({ apps: [...apps, app] })}
      />
    </>
  );
}

function Effect({ draft, edit }: PartProps): JSX.Element {
  const { effect, weight } = draft;
  return (
    <>
      <Segments
        label={t("effect")}
        choices={EFFECTS}
        value={effect}
        onChange={(next) =>
          next !== effect && edit({ effect: next, weight: next === "weight" ? FIRST_WEIGHT : null })
        }
      />
      {effect === "cap" && (
        <div class="controls">
          <Amount label={t("speed")} value={draft.cap} onChange={(cap) => edit({ cap })} />
          <Amount
            label={t("uploadSpeed")}
            value={draft.uploadCap}
            onChange={(uploadCap) => edit({ uploadCap })}
          />
        </div>
      )}
      {weight !== null && (
        <Select
          label={t("priority")}
          choices={stepsOf(scaleOf(coverOf(draft)), weight)}
          value={String(weight)}
          onChange={(step) => edit({ weight: Number(step) })}
        />
      )}
    </>
  );
}

function Periods({ draft: { periods }, edit }: PartProps): JSX.Element {
  const replace = (place: number, ...by: Weekly[]): void =>
    edit({ periods: periods.flatMap((period, each) => (each === place ? by : [period])) });
  return (
    <>
      {periods.length === 0 && <p>{t("holdsAlways")}</p>}
      {periods.map((period, place) => (
        <WeeklyFields key={place} value={period} onChange={(next) => replace(place, next)}>
          <button type="button" class="icon" aria-label={t("removeTimes")} onClick={() => replace(place)}>
            ×
          </button>
        </WeeklyFields>
      ))}
      <button
        type="button"
        class="more"
        onClick={() => edit({ periods: [...periods, weeklyOf(WEEKEND_NIGHTS)] })}
      >
        {t("addTimes")}
      </button>
    </>
  );
}

interface Props {
  /** One with no `id` is new. */
  rule: Rule;
  controls: Controls;
  devices: Device[];
  onClose: () => void;
}

export function RuleForm({ rule, controls, devices, onClose }: Props): JSX.Element {
  const [draft, setDraft] = useState(() => draftOfRule(rule));
  const edit: PartProps["edit"] = (part) => setDraft({ ...draft, ...part });
  const holders = new Set([
    "home",
    ...controls.groups.map(({ name }) => `group:${name}`),
    ...byName(devices).map(({ id }) => `device:${id}`),
    draft.holder,
  ]);
  const holderChoice = (holder: string): [string, string] => {
    const words = holderWords(holder, devices);
    return [holder, holder.startsWith("device:") ? words : capitalised(words)];
  };
  const save = ({ finish, refuse }: Changing): unknown => {
    const body = ruleOfDraft(draft);
    if (typeof body === "string") {
      return refuse(body);
    }
    return rule.id === null ? finish("POST", "rules", body) : finish("PUT", `rules/${rule.id}`, body);
  };
  return (
    <Sheet title={rule.id === null ? t("newRule") : t("changeRule")} onClose={onClose} onSave={save}>
      {({ finish }) => (
        <>
          <Select
            label={t("forWhom")}
            choices={[...holders].map(holderChoice)}
            value={draft.holder}
            onChange={(holder) => edit({ holder })}
          />
          <Select
            label={t("onWhat")}
            choices={COVERS}
            value={draft.what}
            onChange={(what) => edit({ what, apps: [] })}
          />
          {(draft.what === "apps" || draft.apps.length > 0) && (
            <Apps draft={draft} edit={edit} devices={devices} />
          )}
          <Effect draft={draft} edit={edit} />
          <Periods draft={draft} edit={edit} />
          <p class="origin">
            {t("routerTime", { time: clock(controls.time, controls.utc_offset_seconds, DAY_AND_TIME) })}
          </p>
          {rule.id !== null && (
            <button type="button" class="danger" onClick={() => finish("DELETE", `rules/${rule.id}`)}>
              {t("removeRule")}
            </button>
          )}
        </>
      )}
    </Sheet>
  );
}
