// Small pieces that several views share.

import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { coded, t } from "../text/translate";

export function Card({ title, children }: { title?: string; children: ComponentChildren }): JSX.Element {
  return (
    <section class="card">
      {title && <h2>{title}</h2>}
      {children}
    </section>
  );
}

export function Empty({ children }: { children: ComponentChildren }): JSX.Element {
  return <p class="empty">{children}</p>;
}

/** What stands for data that has not arrived. */
export function pending(error: string | null): ComponentChildren {
  return coded(error ?? t("loading"));
}

/** Why something failed, if it did. */
export function Failure({ why, id }: { why: string | null; id?: string }): JSX.Element | null {
  return why ? (
    <p class="error" id={id} role="alert">
      {coded(why)}
    </p>
  ) : null;
}

/** Shown in place of data that has not arrived, with the error if there is one. */
export function Waiting({ error }: { error: string | null }): JSX.Element {
  return (
    <Card>
      <Empty>{pending(error)}</Empty>
    </Card>
  );
}

/** Shown in place of something that the address names and the router does not have, with a way back. */
export function NotFound({ text, href, back }: { text: string; href: string; back: string }): JSX.Element {
  return (
    <Card>
      <Empty>
        {text} <a href={href}>{back}</a>
      </Empty>
    </Card>
  );
}

/** Named figures, in two columns. */
export function Facts({ facts }: { facts: [name: string, value: string][] }): JSX.Element {
  return (
    <dl class="facts">
      {facts.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

/** A bar of coloured parts, each a fraction of the whole from 0 to 1. */
export function Bar({ parts }: { parts: [colour: string, part: number][] }): JSX.Element {
  return (
    <span class="bar">
      {parts.map(([colour, part]) => (
        <span key={colour} style={{ background: `var(--${colour})`, width: `${Math.min(1, part) * 100}%` }} />
      ))}
    </span>
  );
}

interface ChoiceProps<T> {
  label: string;
  choices: [T, string][];
  value: T;
  onChange: (value: T) => void;
}

export function Segments<T extends string>({ label, choices, value, onChange }: ChoiceProps<T>): JSX.Element {
  return (
    <fieldset class="segments" aria-label={label}>
      {choices.map(([choice, words]) => (
        <button key={choice} type="button" aria-pressed={choice === value} onClick={() => onChange(choice)}>
          {words}
        </button>
      ))}
    </fieldset>
  );
}

/** The first few of a list, and a button for the rest. */
export function useShortened<T>(items: T[], few: number): [T[], JSX.Element | null] {
  const [isWhole, setWhole] = useState(false);
  const button = (
    <button type="button" class="more" onClick={() => setWhole(!isWhole)}>
      {isWhole ? t("showFewer") : t("showAll", { count: items.length })}
    </button>
  );
  return [isWhole ? items : items.slice(0, few), items.length > few ? button : null];
}

interface FieldProps {
  label: string;
  value: string;
  placeholder: string;
  isNumber?: boolean;
  onCommit: (text: string) => Promise<unknown>;
}

/** Keeps what is being typed while the view refreshes, and commits on Enter or on leaving. */
export function Field({ label, value, placeholder, isNumber, onCommit }: FieldProps): JSX.Element {
  const [draft, setDraft] = useState<{ text: string; over: string } | null>(null);
  return (
    <input
      type="text"
      aria-label={label}
      inputMode={isNumber ? "decimal" : "text"}
      maxLength={64}
      placeholder={placeholder}
      value={draft?.over === value ? draft.text : value}
      onInput={(event) => setDraft({ text: event.currentTarget.value, over: value })}
      onChange={(event) => onCommit(event.currentTarget.value.trim()).then(() => setDraft(null))}
    />
  );
}
