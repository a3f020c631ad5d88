// A data quota: what is left of it, and its warning on the first view.

import type { JSX } from "preact";
import { holderWords, partsOf } from "../restrictions";
import { t } from "../text/translate";
import { moment, type RouterClock } from "../time";
import type { Device, QuotaState } from "../types";
import { deviceLink, groupLink, rate, sentences, size } from "../words";
import { Bar } from "./basics";

const COLOURS = { ample: "series-1", low: "series-2", spent: "danger" };

function leftWords({ left_bytes, quota }: QuotaState): string {
  const values = { left: size(left_bytes), size: size(quota.size_bytes) };
  return {
    day: t("leftOfDay", values),
    week: t("leftOfWeek", values),
    month: t("leftOfMonth", values),
  }[quota.per];
}

/** When it runs out, what happens then, and when it starts anew. */
function outlook({ quota: { then_bps }, runs_out_at, resets_at }: QuotaState, router: RouterClock): string {
  return sentences(
    runs_out_at !== null && t("runsOut", { time: moment(runs_out_at, router) }),
    then_bps === null ? t("thenPaused") : t("thenSlowed", { rate: rate(then_bps) }),
    resets_at !== null && t("resets", { time: moment(resets_at, router) }),
  );
}

export function QuotaMeter({ state, router }: { state: QuotaState; router: RouterClock }): JSX.Element {
  return (
    <div class="settings quota">
      <b>{leftWords(state)}</b>
      <Bar parts={[[COLOURS[state.level], state.used_bytes / state.quota.size_bytes]]} />
      <p class="quiet">{outlook(state, router)}</p>
    </div>
  );
}

export function QuotaWarning({
  state,
  devices,
  router,
}: {
  state: QuotaState;
  devices: Device[];
  router: RouterClock;
}): JSX.Element {
  const [[kind, name], whom] = [partsOf(state.holder), holderWords(state.holder, devices)];
  return (
    <p class="banner">
      <a href={kind === "home" ? "#/controls" : kind === "group" ? groupLink(name) : deviceLink(name)}>
        <b>
          {state.level === "spent"
            ? t("byQuota", { whom })
            : t("quotaLow", { whom, left: size(state.left_bytes) })}
        </b>
      </a>{" "}
      {outlook(state, router)}
    </p>
  );
}
