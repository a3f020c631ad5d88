// The download's or the upload's limit: what is in force, and the form that sets it.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { attempt } from "../api";
import { type Direction, inForce, limitOf } from "../line";
import { draftOf, type LimitDraft, settingOf } from "../rates";
import { t } from "../text/translate";
import type { Line, LineSetting, Now } from "../types";
import { capacityWords, capitalised, DIRECTION_NAMES, rate } from "../words";
import { Card, Facts, Failure } from "./basics";
import { LineOrigin, valueWords } from "./origin";

const KINDS: Record<LimitDraft["kind"], { name: string; advice: string }> = {
  auto: { name: t("automatic"), advice: t("autoAdvice") },
  fixed: { name: t("fixed"), advice: t("fixedAdvice") },
  range: { name: t("range"), advice: t("rangeAdvice") },
  none: { name: t("noLimit"), advice: t("noLimitAdvice") },
};

interface Fault {
  field: keyof LimitDraft;
  message: string;
}

function LimitForm({ direction, setting }: { direction: Direction; setting: LineSetting }): JSX.Element {
  const [name, key] = [DIRECTION_NAMES[direction], `${direction}load`];
  // What is being typed outlasts the view's refreshes.
  const [edited, setEdited] = useState<LimitDraft | null>(null);
  const [fault, setFault] = useState<Fault | null>(null);
  const draft = edited ?? draftOf(setting.value);
  const hasRates = draft.kind === "fixed" || draft.kind === "range";

  const edit = (part: Partial<LimitDraft>): void => {
    setEdited({ ...draft, ...part });
    setFault(null);
  };
  const set = async (value: string | null): Promise<void> => {
    const failure = await attempt("PATCH", "line", { [key]: value });
    const message = failure?.replace(new RegExp(`^\`${key}\`:?`), `${name}:`);
    setFault(message ? { field: hasRates ? "max" : "kind", message } : null);
    if (!message) {
      setEdited(null);
    }
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    const value = settingOf(draft);
    if (typeof value === "string") {
      set(value);
    } else {
      setFault({ field: value.field, message: t("labelled", { label: name, text: value.advice }) });
    }
  };
  const marks = (field: Fault["field"]): object =>
    fault?.field === field ? { "aria-invalid": true, "aria-describedby": `${key}-fault` } : {};
  const rateField = (field: "min" | "max", words: string): JSX.Element => (
    <label>
      {t("inMbit", { what: words })}
      <input
        type="text"
        inputMode="decimal"
        maxLength={16}
        aria-label={t("labelled", { label: name, text: t("inMbit", { what: words }) })}
        value={draft[field]}
        onInput={(event) => edit({ [field]: event.currentTarget.value })}
        {...marks(field)}
      />
    </label>
  );

  return (
    <form class="settings" id={key} onSubmit={submit}>
      <div class="controls">
        <label class="kind">
          {t("limit")}
          <select
            aria-label={t("limitOf", { name })}
            value={draft.kind}
            onChange={(event) => edit({ kind: event.currentTarget.value as LimitDraft["kind"] })}
            {...marks("kind")}
          >
            {Object.entries(KINDS)
              .filter(([kind]) => kind !== "none" || direction === "up")
              .map(([kind, { name }]) => (
                <option key={kind} value={kind}>
                  {name}
                </option>
              ))}
          </select>
        </label>
        {draft.kind === "range" && rateField("min", t("lowest"))}
        {hasRates && rateField("max", draft.kind === "range" ? t("highest") : t("rate"))}
        <button
          type="submit"
          class={edited ? "primary" : ""}
          aria-label={t("labelled", { label: t("save"), text: name })}
        >
          {t("save")}
        </button>
      </div>
      <Failure id={`${key}-fault`} why={fault?.message ?? null} />
      <p class="origin">{KINDS[draft.kind].advice}</p>
      <LineOrigin what={name} setting={setting} onUndo={() => set(null)} />
    </form>
  );
}

function limitWords(now: Now, direction: Direction): string {
  const limit = limitOf(now, direction);
  if (now.mode === "watch") {
    return t("noneWatching");
  }
  if (limit === null) {
    return t("none");
  }
  return inForce(limit, now.mode) === null ? t("finding") : rate(limit);
}

export function Limit({ now, line, direction }: { now: Now; line: Line; direction: Direction }): JSX.Element {
  const setting = line.settings[`${direction}load`];
  return (
    <Card title={DIRECTION_NAMES[direction]}>
      <Facts
        facts={[
          [t("carries"), capacityWords(line[direction])],
          [t("setting"), capitalised(valueWords(setting.value))],
          [t("limitNow"), limitWords(now, direction)],
        ]}
      />
      {direction === "down" && now.has_ledger ? (
        <>
          <p class="origin">{t("planRate")}</p>
          <LineOrigin what={t("download")} setting={setting} />
        </>
      ) : (
        <LimitForm direction={direction} setting={setting} />
      )}
    </Card>
  );
}
