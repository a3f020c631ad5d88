// The budget, what the gateway means to buy, and the household's say in that.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, LIVE_MS, usePoll } from "../api";
import { hoursOf, hoursWords, type Weekly } from "../hours";
import { Bar, Card, Empty, Waiting } from "../parts/basics";
import { Chart } from "../parts/chart";
import { WeeklyFields } from "../parts/fields";
import { rich, t } from "../text/translate";
import { clock, DAY_AND_TIME, TIME } from "../time";
import type { Credits, Slot } from "../types";
import { number, rate, sentences } from "../words";

const LENGTHS: [minutes: number, words: string][] = [
  [60, t("oneHour")],
  [120, t("twoHours")],
  [180, t("threeHours")],
  [360, t("sixHours")],
  [1440, t("oneDay")],
];

const SECONDS: Intl.DateTimeFormatOptions = { ...TIME, second: "2-digit" };

function when(time: number, { utc_offset_seconds }: Credits, options: Intl.DateTimeFormatOptions): string {
  return clock(time, utc_offset_seconds, options);
}

/** Slots shorter than a minute need their seconds. */
function precision(slot: Slot | undefined, usual: Intl.DateTimeFormatOptions): Intl.DateTimeFormatOptions {
  return slot && slot.end - slot.start < 60 ? SECONDS : usual;
}

function Standing({ credits }: { credits: Credits }): JSX.Element {
  const { state, granted = 0, slot } = credits;
  if (state === "granted" && slot) {
    const until = when(slot.end, credits, precision(slot, TIME));
    return (
      <p class="verdict good">
        {granted > 0
          ? rich("guaranteed", { rate: <b>{rate(granted * 1e6)}</b>, until })
          : t("nothingBought", { until })}
      </p>
    );
  }
  return state === "ordinary" ? (
    <p class="verdict good">
      <b>{t("noCreditsNeeded")}</b> {t("creditsBuy")}
    </p>
  ) : (
    <p class="verdict warning">
      <b>{t("noGuarantee")}</b> {t("fallback")}
    </p>
  );
}

function Wishes({ credits }: { credits: Credits }): JSX.Element {
  const [minutes, setMinutes] = useState(120);
  const { wish, plan } = credits;
  const format = precision(plan[0]?.slot, DAY_AND_TIME);
  if (wish) {
    return (
      <div class="row">
        <p class="body">
          <span>
            {rich("wishing", {
              what: <b>{wish.kind === "boost" ? t("boosting") : t("saving")}</b>,
              from: when(wish.from, credits, format),
              until: when(wish.until, credits, format),
            })}
          </span>
        </p>
        <button type="button" onClick={() => change("DELETE", "credits/wish")}>
          {t("stop")}
        </button>
      </div>
    );
  }
  const next = plan.find((planned) => !planned.is_posted);
  return (
    <>
      <div class="controls">
        <label>
          {t("howLong")}
          <select value={minutes} onChange={(event) => setMinutes(Number(event.currentTarget.value))}>
            {LENGTHS.map(([length, words]) => (
              <option key={length} value={length}>
                {words}
              </option>
            ))}
          </select>
        </label>
        <button
          type="button"
          class="primary"
          disabled={!next}
          onClick={() => change("PUT", "credits/wish", { kind: "boost", minutes })}
        >
          {t("boost")}
        </button>
        <button
          type="button"
          disabled={!next}
          onClick={() => change("PUT", "credits/wish", { kind: "save", minutes })}
        >
          {t("saveUp")}
        </button>
      </div>
      <p class="origin">
        {sentences(
          t("wishesMean"),
          !!next && t("eitherStarts", { time: when(next.slot.start, credits, format) }),
        )}
      </p>
    </>
  );
}

function Plan({ credits }: { credits: Credits }): JSX.Element {
  const { plan } = credits;
  const isProportional = credits.allocation === "proportional";
  const most = Math.max(...plan.map((planned) => planned.rate), 0.001);
  return (
    <Card title={t("plan")}>
      {plan.length === 0 && <Empty>{t("noPlan")}</Empty>}
      {plan.length > 0 && isProportional && <p class="quiet">{t("planIsEstimate")}</p>}
      <ul class="plan">
        {plan.map(({ slot, rate: mbit, is_posted, is_important }) => (
          <li key={slot.start}>
            <span class="quiet">{when(slot.start, credits, precision(slot, DAY_AND_TIME))}</span>
            <Bar parts={[[is_important ? "series-2" : "series-1", mbit / most]]} />
            <span class="figure">{mbit > 0 ? rate(mbit * 1e6) : t("nothing")}</span>
            <span class="quiet">{is_posted ? t("isBought") : is_important && t("isImportant")}</span>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Past({ credits }: { credits: Credits }): JSX.Element {
  const past = [...credits.past].reverse();
  const bought = past.map(({ granted, proportional }) => (proportional?.granted ?? granted) * 1e6);
  const label = (place: number): string => {
    const slot = past[place]?.slot;
    return slot ? when(slot.start, credits, precision(slot, DAY_AND_TIME)) : "";
  };
  return (
    <Card title={t("pastSpending")}>
      {bought.some((bits) => bits > 0) ? (
        <Chart
          title={t("pastChart")}
          kind="bars"
          xs={past.map((_, place) => place)}
          series={[{ label: t("bought"), colour: "series-1", values: bought }]}
          formatX={label}
          formatY={rate}
        />
      ) : (
        <Empty>{t("noneBought")}</Empty>
      )}
    </Card>
  );
}

function Important({ credits: { important, is_important_chosen } }: { credits: Credits }): JSX.Element {
  const [draft, setDraft] = useState<Weekly>({ days: [], from: "20:00", to: "22:00" });
  const added = hoursOf(draft);
  const set = (hours: string[]): Promise<boolean> => change("PUT", "credits/important", { hours });

  return (
    <Card title={t("importantHours")}>
      <p class="quiet">{t("learns")}</p>
      <ul class="rows" id={t("isImportant")}>
        {important.map((period) => (
          <li class="row" key={period}>
            <span class="body">{hoursWords(period)}</span>
            <button
              type="button"
              class="link"
              onClick={() => set(important.filter((other) => other !== period))}
            >
              {t("remove")}
            </button>
          </li>
        ))}
      </ul>
      <WeeklyFields value={draft} onChange={setDraft}>
        <button
          type="button"
          disabled={!added}
          onClick={() =>
            added && set([...important, added]).then((isDone) => isDone && setDraft({ ...draft, days: [] }))
          }
        >
          {t("add")}
        </button>
      </WeeklyFields>
      {is_important_chosen && (
        <p class="origin">
          {t("hoursChosen")}{" "}
          <button type="button" class="link" onClick={() => change("DELETE", "credits/important")}>
            {t("undo")}
          </button>
        </p>
      )}
    </Card>
  );
}

export function CreditsView(): JSX.Element {
  const { data: credits, error } = usePoll<Credits>("credits", LIVE_MS);
  if (!credits) {
    return <Waiting error={error} />;
  }
  const { budget, cap, share } = credits;
  return (
    <div class="columns">
      <div>
        <Card>
          {budget !== null && cap !== null && share !== null && (
            <>
              <h2 class="headline">
                {number(budget)} <small>{t("creditsOf", { cap: number(cap) })}</small>
              </h2>
              <Bar parts={[["series-1", budget / cap]]} />
              <p class="quiet">
                {t(credits.allocation === "proportional" ? "bidMeans" : "creditMeans", {
                  share: number(share),
                })}
              </p>
            </>
          )}
          <Standing credits={credits} />
          <Wishes credits={credits} />
        </Card>
        <Plan credits={credits} />
      </div>
      <div>
        <Important credits={credits} />
        <Past credits={credits} />
      </div>
    </div>
  );
}
