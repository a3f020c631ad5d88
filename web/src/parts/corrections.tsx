// Corrects the app or the kind of a connection for good, and lists the corrections.

import type { JSX } from "preact";
import { change, usePoll } from "../api";
import { appName } from "../apps";

import { t } from "../text/translate";
import type { Correction, Flow } from "../types";
import { CATEGORIES, KINDS, legible } from "../words";
import { AppPicker } from "./app-picker";
import { Card, useShortened } from "./basics";
import { Swatch } from "./chart";
import { Undo } from "./origin";
import { Sheet } from "./sheet";

const REFRESH_MS = 30_000;

function pathOf(name: string): string {
  return `corrections/${encodeURIComponent(name)}`;
}

/** `others` are the device's other connections, whose apps are the likeliest. */
export function CorrectionSheet({
  flow,
  others,
  onClose,
}: {
  flow: Flow;
  others: Flow[];
  onClose: () => void;
}): JSX.Element {
  const name = flow.correctable ?? "";
  return (
    <Sheet title={t("whatIs", { name: legible(name) })} onClose={onClose}>
      {({ finish }) => (
        <>
          <h3>{t("aKind")}</h3>
          <div class="chips">
            {KINDS.map((category) => (
              <button key={category} type="button" onClick={() => finish("PUT", pathOf(name), { category })}>
                <Swatch colour={category} />
                {CATEGORIES[category].name}
              </button>
            ))}
          </div>
          <h3>{t("anApp")}</h3>
          <AppPicker
            suggested={others.map(({ app }) => app)}
            taken={[flow.app]}
            onPick={(app) => finish("PUT", pathOf(name), { app })}
          />
          <p class="origin">{t("correctionHolds")}</p>
        </>
      )}
    </Sheet>
  );
}

export function Corrections(): JSX.Element | null {
  const { data } = usePoll<Correction[]>("corrections", REFRESH_MS);
  const [shown, more] = useShortened(data ?? [], 8);
  return shown.length === 0 ? null : (
    <Card title={t("corrections")}>
      <ul class="rows" id="corrections">
        {shown.map(({ host: name, app, category, is_own_app }) => (
          <li class="row" key={name}>
            <span class="body">
              <bdi class="name">{legible(name)}</bdi>
              <span class="quiet">{is_own_app ? CATEGORIES[category].name : appName(app)}</span>
            </span>
            <Undo what={legible(name)} onUndo={() => change("DELETE", pathOf(name))} />
          </li>
        ))}
      </ul>
      {more}
    </Card>
  );
}
