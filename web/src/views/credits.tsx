// The budget, what the gateway means to buy, and the household's say in that.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, LIVE_MS, usePoll } from "../api";
import { Bar, Card, Empty, Waiting } from "../parts/basics";
import { Chart } from "../parts/chart";
import type { Credits, Slot } from "../types";
import { clock, rate, TIME } from "../words";

const DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const LENGTHS: [minutes: number, words: string][] = [
  [60, "1 hour"],
  [120, "2 hours"],
  [180, "3 hours"],
  [360, "6 hours"],
  [1440, "a day"],
];
const DAY_AND_TIME: Intl.DateTimeFormatOptions = { ...TIME, weekday: "short" };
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
        <b>{granted > 0 ? `${rate(granted * 1e6)} is guaranteed` : "Nothing was bought for now,"}</b> until{" "}
        {until}.
      </p>
    );
  }
  return state === "ordinary" ? (
    <p class="verdict good">
      <b>No credits are needed now.</b> They buy speed in the peak hours.
    </p>
  ) : (
    <p class="verdict warning">
      <b>Nothing is guaranteed now.</b> You stay online, at the fallback speed.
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
            <b>{wish.kind === "boost" ? "Boosting" : "Saving"}</b> from {when(wish.from, credits, format)}{" "}
            until {when(wish.until, credits, format)}.
          </span>
        </p>
        <button type="button" onClick={() => change("DELETE", "credits/wish")}>
          Stop
        </button>
      </div>
    );
  }
  const next = plan.find((planned) => !planned.is_posted);
  return (
    <>
      <div class="controls">
        <label>
          For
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
          Boost
        </button>
        <button
          type="button"
          disabled={!next}
          onClick={() => change("PUT", "credits/wish", { kind: "save", minutes })}
        >
          Save
        </button>
      </div>
      <p class="origin">
        Boost spends all that you have. Save buys nothing, and lives on what neighbours leave.
        {next && ` Either starts ${when(next.slot.start, credits, format)}.`}
      </p>
    </>
  );
}

function Plan({ credits }: { credits: Credits }): JSX.Element {
  const { plan } = credits;
  const most = Math.max(...plan.map(({ spend }) => spend), 0.001);
  return (
    <Card title="The plan">
      {plan.length === 0 && <Empty>There is no plan until your provider's ledger has answered.</Empty>}
      <ul class="plan">
        {plan.map(({ slot, spend, is_posted, is_important }) => (
          <li key={slot.start}>
            <span class="quiet">{when(slot.start, credits, precision(slot, DAY_AND_TIME))}</span>
            <Bar parts={[[is_important ? "series-2" : "series-1", spend / most]]} />
            <span class="figure">{spend > 0 ? rate(spend * 1e6) : "nothing"}</span>
            <span class="quiet">{is_posted ? "bought" : is_important && "important"}</span>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Past({ credits }: { credits: Credits }): JSX.Element {
  const past = [...credits.past].reverse();
  const label = (place: number): string => {
    const slot = past[place]?.slot;
    return slot ? when(slot.start, credits, precision(slot, DAY_AND_TIME)) : "";
  };
  return (
    <Card title="Past spending">
      {past.some(({ granted }) => granted > 0) ? (
        <Chart
          title="The speed that was bought for each past slot"
          kind="bars"
          xs={past.map((_, place) => place)}
          series={[{ label: "Bought", colour: "series-1", values: past.map(({ granted }) => granted * 1e6) }]}
          formatX={label}
          formatY={rate}
        />
      ) : (
        <Empty>Nothing has been bought lately.</Empty>
      )}
    </Card>
  );
}

function periodWords(period: string): string {
  return period
    .replace("daily", "Every day")
    .replace(/\b(mon|tue|wed|thu|fri|sat|sun)\b/g, (day) => day.charAt(0).toUpperCase() + day.slice(1))
    .replace(/,/g, ", ")
    .replace("-", " to ");
}

function Important({ credits: { important, is_important_chosen } }: { credits: Credits }): JSX.Element {
  const [days, setDays] = useState<string[]>([]);
  const [[from, to], setTimes] = useState<[string, string]>(["20:00", "22:00"]);
  const set = (hours: string[]): Promise<boolean> => change("PUT", "credits/important", { hours });
  const toggle = (day: string): void =>
    setDays(days.includes(day) ? days.filter((other) => other !== day) : [...days, day]);
  return (
    <Card title="Important hours">
      <p class="quiet">Ownband learns your habits by itself. It saves up for the hours that you name here.</p>
      <ul class="rows" id="important">
        {important.map((period) => (
          <li class="row" key={period}>
            <span class="body">{periodWords(period)}</span>
            <button
              type="button"
              class="link"
              onClick={() => set(important.filter((other) => other !== period))}
            >
              Remove
            </button>
          </li>
        ))}
      </ul>
      <fieldset class="segments days" aria-label="Days">
        {DAYS.map((day) => (
          <button key={day} type="button" aria-pressed={days.includes(day)} onClick={() => toggle(day)}>
            {day}
          </button>
        ))}
      </fieldset>
      <div class="controls">
        <label class="time">
          From
          <input type="time" value={from} onInput={(event) => setTimes([event.currentTarget.value, to])} />
        </label>
        <label class="time">
          To
          <input type="time" value={to} onInput={(event) => setTimes([from, event.currentTarget.value])} />
        </label>
        <button
          type="button"
          disabled={days.length === 0 || !from || !to || from === to}
          onClick={() =>
            set([...important, `${days.join()} ${from}-${to}`]).then((isDone) => isDone && setDays([]))
          }
        >
          Add
        </button>
      </div>
      {is_important_chosen && (
        <p class="origin">
          Set here. They win over the config file's.{" "}
          <button type="button" class="link" onClick={() => change("DELETE", "credits/important")}>
            Undo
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
                {budget.toFixed(1)} <small>credits, of at most {Number(cap.toFixed(1))}</small>
              </h2>
              <Bar parts={[["series-1", budget / cap]]} />
              <p class="quiet">
                A credit buys 1&nbsp;Mbit/s for one peak slot. What neighbours spend comes back to you; the
                average home holds {Number(share.toFixed(1))}.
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
