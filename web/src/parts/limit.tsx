// The download's or the upload's limit: what is in force, and the form that sets it.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { attempt } from "../api";
import { type Direction, inForce, limitOf } from "../line";
import { draftOf, type LimitDraft, settingOf } from "../rates";
import type { Line, LineSetting, Now } from "../types";
import { capacityWords, capitalised, DIRECTION_NAMES, rate } from "../words";
import { Card, Facts } from "./basics";
import { LineOrigin, valueWords } from "./origin";

const KINDS: Record<LimitDraft["kind"], { name: string; advice: string }> = {
  auto: { name: "Automatic", advice: "Ownband finds the line's speed, and follows it." },
  fixed: { name: "A fixed rate", advice: "Give a little less than the line carries at its worst." },
  range: { name: "A range", advice: "Ownband follows the line's speed between these two." },
  none: { name: "No limit", advice: "A large upload can then delay everything else." },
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
      setFault({ field: value.field, message: `${name}: ${value.advice}` });
    }
  };
  const marks = (field: Fault["field"]): object =>
    fault?.field === field ? { "aria-invalid": true, "aria-describedby": `${key}-fault` } : {};
  const rateField = (field: "min" | "max", words: string): JSX.Element => (
    <label>
      {words}, Mbit/s
      <input
        type="text"
        inputMode="decimal"
        maxLength={16}
        aria-label={`${name}: ${words}, Mbit/s`}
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
          Limit
          <select
            aria-label={`${name} limit`}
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
        {draft.kind === "range" && rateField("min", "Lowest")}
        {hasRates && rateField("max", draft.kind === "range" ? "Highest" : "Rate")}
        <button type="submit" class={edited ? "primary" : ""} aria-label={`Save: ${name}`}>
          Save
        </button>
      </div>
      {fault && (
        <p class="error" id={`${key}-fault`} role="alert">
          {fault.message}
        </p>
      )}
      <p class="origin">{KINDS[draft.kind].advice}</p>
      <LineOrigin what={name} setting={setting} onUndo={() => set(null)} />
    </form>
  );
}

function limitWords(now: Now, direction: Direction): string {
  const limit = limitOf(now, direction);
  if (now.mode === "watch") {
    return "None, while watching";
  }
  if (limit === null) {
    return "None";
  }
  return inForce(limit, now.mode) === null ? "Finding the line's speed" : rate(limit);
}

export function Limit({ now, line, direction }: { now: Now; line: Line; direction: Direction }): JSX.Element {
  const setting = line.settings[`${direction}load`];
  return (
    <Card title={DIRECTION_NAMES[direction]}>
      <Facts
        facts={[
          ["The line carries", capacityWords(line[direction])],
          ["Setting", capitalised(valueWords(setting.value))],
          ["Limit now", limitWords(now, direction)],
        ]}
      />
      {direction === "down" && now.has_ledger ? (
        <>
          <p class="origin">
            This is your plan's rate, and your credits set the limit, so it cannot be changed here.
          </p>
          <LineOrigin what="Download" setting={setting} />
        </>
      ) : (
        <LimitForm direction={direction} setting={setting} />
      )}
    </Card>
  );
}
