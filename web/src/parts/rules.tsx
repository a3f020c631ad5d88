// The list of rules, with those that hold now marked.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { SCHOOL_NIGHTS } from "../hours";
import { holderOf, holderWords, ruleWords, scheduleWords, withEnd } from "../restrictions";
import { newRule } from "../rule-draft";
import { t } from "../text/translate";
import type { Controls, Device, Holder, Mode, Rule } from "../types";
import { Card } from "./basics";
import { RuleForm } from "./rule-form";

interface Props {
  /** Whose rules to list. The home's list has everyone's. */
  holder: Holder;
  controls: Controls;
  devices: Device[];
  mode: Mode;
}

export function Rules({ holder, controls, devices, mode }: Props): JSX.Element {
  const [edited, setEdited] = useState<Rule | null>(null);
  const rules = controls.rules.filter(({ rule }) => holder === "home" || holderOf(rule) === holder);
  return (
    <Card title={t("rules")}>
      <ul class="rows" id="rules">
        {rules.map(({ rule, holds, until }, place) => (
          <li class="row" key={rule.id ?? `config ${place}`}>
            <span class="body">
              <b>{ruleWords(rule, t("pause"))}</b>
              <span class="quiet">
                {t("ruleFor", { whom: holderWords(holderOf(rule), devices), when: scheduleWords(rule) })}
              </span>
              {holds && mode === "shape" && (
                <span class="badge">{withEnd(t("holdsNow"), until, controls)}</span>
              )}
              {rule.id === null && <span class="origin">{t("fromConfig")}</span>}
            </span>
            {rule.id !== null && (
              <button type="button" onClick={() => setEdited(rule)}>
                {t("change")}
              </button>
            )}
          </li>
        ))}
      </ul>
      <div class="controls">
        <button type="button" onClick={() => setEdited(newRule(holder, SCHOOL_NIGHTS))}>
          {t("addRule")}
        </button>
      </div>
      {edited && (
        <RuleForm rule={edited} controls={controls} devices={devices} onClose={() => setEdited(null)} />
      )}
    </Card>
  );
}
