// Who used how much of what.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, usePoll } from "../api";
import { appName } from "../apps";
import { DIRECTIONS, type Direction } from "../line";
import { recall, remember } from "../memory";
import { Bar, Card, Empty, pending, Segments, useShortened, Waiting } from "../parts/basics";
import { Chart, type Series } from "../parts/chart";
import { DelayChart } from "../parts/delay";
import { Switch } from "../parts/fields";
import { PeriodPicker } from "../parts/period-picker";
import { byMonth, dayAt, dayOf, daysOf, isoDate, type Period, periodWords } from "../periods";
import { rich, t } from "../text/translate";
import { clock, DATE, TIME, WEEKDAY } from "../time";
import type { Controls, Usage, UsageRow } from "../types";
import { DIRECTION_NAMES, DIRECTION_SUFFIXES, legible, size } from "../words";

type By = "device" | "app" | "both";

const GROUPS: [By, string][] = [
  ["device", t("device")],
  ["app", t("app")],
  ["both", t("both")],
];
const WAYS = DIRECTIONS.map((direction): [Direction, string] => [direction, DIRECTION_NAMES[direction]]);
const LABELS: Partial<Record<Period["kind"], Intl.DateTimeFormatOptions>> = {
  hour: TIME,
  day: TIME,
  week: WEEKDAY,
  year: { month: "short" },
};
const COLOURS = ["series-1", "series-2", "series-3", "series-4", "series-5", "series-6"];
const REFRESH_MS = 30_000;

function label(row: UsageRow, by: By): string {
  const device = legible(row.name ?? row.device ?? t("otherDevices"));
  const app = row.app === null ? t("otherApps") : appName(row.app);
  return { device, app, both: t("appOnDevice", { app, device }) }[by];
}

function bucketsOf<T>(user: { buckets: T; upload_buckets: T }, direction: Direction): T {
  return direction === "down" ? user.buckets : user.upload_buckets;
}

/** The rows, the largest in this direction first, each with its colour if it is charted. */
function ranked({ rows }: Usage, direction: Direction): [UsageRow, string | undefined][] {
  const colours = [...COLOURS];
  return [...rows]
    .sort((a, b) => b[`bytes_${direction}`] - a[`bytes_${direction}`])
    .map((row) => [row, bucketsOf(row, direction) ? colours.shift() : undefined]);
}

function series(usage: Usage, by: By, direction: Direction): Series[] {
  const charted = ranked(usage, direction).flatMap(([row, colour]) =>
    colour ? [{ label: label(row, by), colour, values: bucketsOf(row, direction) ?? [] }] : [],
  );
  const rest = bucketsOf(usage, direction).map((total, place) =>
    charted.reduce((left, { values }) => left - (values[place] ?? 0), total),
  );
  return [...charted, { label: t("theRest"), colour: "other", values: rest }];
}

interface TableProps {
  usage: Usage;
  by: By;
  direction: Direction;
  /** Whether a device's row leads to its own history. */
  hasLinks: boolean;
}

function Table({ usage, by, direction, hasLinks }: TableProps): JSX.Element {
  const [shown, more] = useShortened(ranked(usage, direction), COLOURS.length);
  const other = direction === "down" ? "up" : "down";
  const most = Math.max(1, shown[0]?.[0][`bytes_${direction}`] ?? 0);
  return (
    <>
      <ul class="rows tight" id="usage">
        {shown.map(([row, colour]) => {
          const body = (
            <>
              <span class="line">
                <bdi class="name">{label(row, by)}</bdi>
                <span class="figure">{size(row[`bytes_${direction}`])}</span>
              </span>
              <span class="gauge">
                <Bar parts={[[colour ?? "other", row[`bytes_${direction}`] / most]]} />
                <span class="figure quiet other">
                  {size(row[`bytes_${other}`])} {DIRECTION_SUFFIXES[other]}
                </span>
              </span>
            </>
          );
          return (
            <li class="row" key={`${row.device} ${row.app}`}>
              {hasLinks && row.device ? (
                <a class="body" href={`#/history/${encodeURIComponent(row.device)}`}>
                  {body}
                </a>
              ) : (
                <span class="body">{body}</span>
              )}
            </li>
          );
        })}
      </ul>
      {more}
      {usage.count > usage.rows.length && (
        <p class="origin">{t("largest", { shown: usage.rows.length, count: usage.count })}</p>
      )}
    </>
  );
}

function Keeping({ isRecording }: { isRecording: boolean }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const erase = (): Promise<void> => change("DELETE", "history").then(() => setAsking(false));
  return (
    <Card title={t("whatIsKept")}>
      <p class="quiet">{t("keptIs")}</p>
      <Switch isOn={isRecording} onChange={(is_on) => change("PUT", "history/recording", { is_on })}>
        {t("keepHistory")}
      </Switch>
      <div class="controls">
        <button type="button" onClick={() => setAsking(!isAsking)}>
          {isAsking ? t("keepIt") : t("erase")}
        </button>
        {isAsking && (
          <button type="button" class="danger" onClick={erase}>
            {t("reallyErase")}
          </button>
        )}
      </div>
    </Card>
  );
}

interface ChartsProps extends Omit<TableProps, "hasLinks"> {
  period: Period;
  /** The period in words. */
  when: string;
  onPeriod: (period: Period) => void;
}

function Charts({ usage, by, direction, period: { kind }, when, onPeriod }: ChartsProps): JSX.Element {
  const formatX = (place: number): string => {
    const start = usage.starts[place];
    return start === undefined ? "" : clock(start, usage.utc_offsets[place] ?? 0, LABELS[kind] ?? DATE);
  };
  const xs = [...usage.starts.keys()];
  const hasDays = kind !== "hour" && kind !== "day";
  const open = (place: number): void =>
    onPeriod({ kind: kind === "year" ? "calendar" : "date", day: dayAt(usage, place) });
  return (
    <Card>
      <Chart
        title={t("usageChart", { direction: DIRECTION_NAMES[direction], when })}
        kind="bars"
        xs={xs}
        series={series(usage, by, direction)}
        formatX={formatX}
        formatY={size}
        onPick={hasDays ? open : undefined}
      />
      {hasDays && <p class="origin">{t("tapBar")}</p>}
      <section class="measure" id="delay">
        <h2>{t("lineDelay")}</h2>
        <DelayChart
          title={t("delayChart", { when })}
          kind="bars"
          xs={xs}
          delays={usage.delays_ms}
          formatX={formatX}
        />
      </section>
    </Card>
  );
}

interface Props {
  /** With one, only that device's apps are shown. */
  device: string;
  opensAtYesterday: boolean;
}

function History({ device, opensAtYesterday, controls }: Props & { controls: Controls }): JSX.Element {
  const [today, quota] = [dayOf(controls), controls.quota?.quota];
  const [period, setPeriod] = useState<Period>(
    opensAtYesterday ? { kind: "date", day: today - 1 } : { kind: "day" },
  );
  const [group, setGroup] = useState<By>("device");
  const [direction, setDirection] = useState<Direction>("down");
  const [pickedDay, setPickedDay] = useState(() => Number(recall("billing-day")) || 1);
  const pickDay = (day: string): void => {
    remember("billing-day", day);
    setPickedDay(Number(day));
  };
  const billingDay = quota?.per === "month" ? quota.reset_day : pickedDay;
  const days = daysOf(period, today, billingDay);
  const query = new URLSearchParams({
    ...(days ? { from: isoDate(days[0]), to: isoDate(days[1]) } : { span: period.kind }),
    ...(device ? { by: "both", device } : { by: group }),
  });
  const { data, error } = usePoll<Usage>(`history?${query}`, REFRESH_MS);
  const usage = data && period.kind === "year" ? byMonth(data) : data;
  const [by, when] = [device ? "app" : group, periodWords(period, days)];
  const hasUsage = usage !== null && usage.count > 0;
  return (
    <div class="columns">
      <Card>
        {device && (
          <p class="line">
            <bdi class="name">{legible(usage?.rows[0]?.name ?? device)}</bdi>
            <a href="#/history">{t("allDevices")}</a>
          </p>
        )}
        <PeriodPicker
          period={period}
          days={days}
          today={today}
          onChange={setPeriod}
          billingDay={billingDay}
          onBillingDay={quota?.per === "month" ? null : pickDay}
        />
        <div class="controls views">
          {!device && <Segments label={t("groupBy")} choices={GROUPS} value={group} onChange={setGroup} />}
          <Segments label={t("direction")} choices={WAYS} value={direction} onChange={setDirection} />
        </div>
        {hasUsage ? (
          <>
            <h2 class="total">
              {rich("total", { down: <b>{size(usage.bytes_down)}</b>, up: size(usage.bytes_up), when })}
            </h2>
            <Table usage={usage} by={by} direction={direction} hasLinks={!device} />
            <a class="more" href={`api/v1/history.csv?${query}`} download>
              {t("exportCsv")}
            </a>
          </>
        ) : (
          <Empty>
            {!usage ? pending(error) : usage.is_recording ? t("nothingUsed", { when }) : t("historyOff")}
          </Empty>
        )}
      </Card>
      <div>
        {hasUsage && usage.starts.length > 1 && (
          <Charts
            usage={usage}
            by={by}
            direction={direction}
            period={period}
            when={when}
            onPeriod={setPeriod}
          />
        )}
        {usage && <Keeping isRecording={usage.is_recording} />}
      </div>
    </div>
  );
}

/** The history of usage. Its days are the router's, so it waits for that one's clock. */
export function HistoryView(props: Props): JSX.Element {
  const { data: controls, error } = usePoll<Controls>("controls", REFRESH_MS);
  return controls ? <History {...props} controls={controls} /> : <Waiting error={error} />;
}
