// Sets, changes or removes the data quota of a device, a group or the home.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { WEEK } from "../hours";
import { bitsOf, decimal } from "../rates";
import { t } from "../text/translate";
import { type RouterClock, weekday } from "../time";
import type { Mode, Quota, QuotaState } from "../types";
import { Card, Segments } from "./basics";
import { Amount, Select } from "./fields";
import { Lapse } from "./pause";
import { QuotaMeter } from "./quota";
import { type Changing, Sheet } from "./sheet";

const PERS: [Quota["per"], string][] = [
  ["day", t("perDay")],
  ["week", t("perWeek")],
  ["month", t("perMonth")],
];
const ENDS: ["slow" | "pause", string][] = [
  ["slow", t("thenSlow")],
  ["pause", t("thenPause")],
];
const WEEKDAYS = WEEK.map((day): [string, string] => [String(day + 1), weekday(day)]);
export const DAYS_OF_MONTH = Array.from({ length: 31 }, (_, place): [string, string] => [
  String(place + 1),
  t("dayOfMonth", { day: place + 1 }),
]);

interface Props {
  /** What to `PATCH`. */
  path: string;
  state: QuotaState | null;
  mode: Mode;
}

function QuotaForm({ path, state, mode, onClose }: Props & { onClose: () => void }): JSX.Element {
  const old = state?.quota;
  const [draft, setDraft] = useState({
    gigabytes: old ? String(old.size_bytes / 1e9) : "",
    per: old?.per ?? "month",
    day: String(old?.reset_day ?? 1),
    end: old?.then_bps === null ? ("pause" as const) : ("slow" as const),
    speed: String((old?.then_bps ?? 1e6) / 1e6),
  });
  const edit = (part: Partial<typeof draft>): void => setDraft({ ...draft, ...part });
  const save = ({ finish, refuse }: Changing): unknown => {
    const [gigabytes, bits] = [decimal(draft.gigabytes.replace(/\s*GB\s*$/i, "")), bitsOf(draft.speed)];
    if (gigabytes === null) {
      return refuse(t("sizeAdvice"));
    }
    if (draft.end === "slow" && bits === null) {
      return refuse(t("speedAdvice"));
    }
    const quota: Quota = {
      size_bytes: Math.max(1, Math.round(gigabytes * 1e9)),
      per: draft.per,
      reset_day: Number(draft.day),
      then_bps: draft.end === "slow" ? bits : null,
    };
    return finish("PATCH", path, { quota });
  };
  return (
    <Sheet title={t("quota")} onClose={onClose} onSave={save}>
      {({ finish }) => (
        <>
          <Amount
            label={t("quotaSize")}
            value={draft.gigabytes}
            onChange={(gigabytes) => edit({ gigabytes })}
          />
          <Segments
            label={t("period")}
            choices={PERS}
            value={draft.per}
            onChange={(per) => edit({ per, day: "1" })}
          />
          {draft.per !== "day" && (
            <Select
              label={t("resetDay")}
              choices={draft.per === "week" ? WEEKDAYS : DAYS_OF_MONTH}
              value={draft.day}
              onChange={(day) => edit({ day })}
            />
          )}
          <Segments
            label={t("whenSpent")}
            choices={ENDS}
            value={draft.end}
            onChange={(end) => edit({ end })}
          />
          {draft.end === "slow" && (
            <Amount label={t("speed")} value={draft.speed} onChange={(speed) => edit({ speed })} />
          )}
          <Lapse mode={mode} />
          {state && (
            // A size of zero lifts the config's quota too.
            <button
              type="button"
              class="danger"
              onClick={() => finish("PATCH", path, { quota: { size_bytes: 0 } })}
            >
              {t("removeQuota")}
            </button>
          )}
        </>
      )}
    </Sheet>
  );
}

export function QuotaCard({
  title,
  router,
  ...props
}: Props & { title: string; router: RouterClock }): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  const { state } = props;
  return (
    <Card title={title}>
      {state && <QuotaMeter state={state} router={router} />}
      {state?.is_chosen === false && <p class="origin">{t("fromConfig")}</p>}
      <div class="controls">
        <button type="button" onClick={() => setOpen(true)}>
          {state ? t("changeQuota") : t("setQuota")}
        </button>
      </div>
      {isOpen && <QuotaForm {...props} onClose={() => setOpen(false)} />}
    </Card>
  );
}
