// Who used how much of what.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, usePoll } from "../api";
import { DIRECTIONS, type Direction } from "../line";
import { Bar, Card, Empty, Segments, useShortened } from "../parts/basics";
import { Chart, type Series } from "../parts/chart";
import { DelayChart } from "../parts/delay";
import type { Usage, UsageRow } from "../types";
import { appName, clock, DIRECTION_NAMES, legible, size, TIME } from "../words";

type Span = "hour" | "day" | "week" | "month";
type By = "device" | "app" | "both";

const SPANS: [Span, string][] = [
  ["hour", "Hour"],
  ["day", "Day"],
  ["week", "Week"],
  ["month", "Month"],
];
const GROUPS: [By, string][] = [
  ["device", "Device"],
  ["app", "App"],
  ["both", "Both"],
];
const WAYS = DIRECTIONS.map((direction): [Direction, string] => [direction, DIRECTION_NAMES[direction]]);
const LABELS: Record<Span, Intl.DateTimeFormatOptions> = {
  hour: TIME,
  day: TIME,
  week: { weekday: "short" },
  month: { day: "numeric", month: "short" },
};
const COLOURS = ["series-1", "series-2", "series-3", "series-4", "series-5", "series-6"];
const REFRESH_MS = 30_000;

function label(row: UsageRow, by: By): string {
  const device = legible(row.name ?? row.device ?? "Other devices");
  const app = row.app === null ? "Other apps" : appName(row.app);
  return { device, app, both: `${app} on ${device}` }[by];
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
  return [...charted, { label: "The rest", colour: "other", values: rest }];
}

interface TableProps {
  usage: Usage;
  by: By;
  direction: Direction;
  /** Whether a device's row leads to its own history. */
  hasLinks: boolean;
}

function Table({ usage, by, direction, hasLinks }: TableProps): JSX.Element {
  const [shown, more] = useShortened(ranked(usage, direction), 10);
  const other = direction === "down" ? "up" : "down";
  const most = Math.max(1, shown[0]?.[0][`bytes_${direction}`] ?? 0);
  return (
    <>
      <ul class="rows" id="usage">
        {shown.map(([row, colour]) => {
          const body = (
            <>
              <bdi class="name">{label(row, by)}</bdi>
              <span class="gauge">
                <Bar parts={[[colour ?? "other", row[`bytes_${direction}`] / most]]} />
                <span class="figure">{size(row[`bytes_${direction}`])}</span>
                <span class="figure quiet other">
                  {size(row[`bytes_${other}`])} {other}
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
        <p class="origin">
          These are the largest {usage.rows.length} of {usage.count}. The export has them all.
        </p>
      )}
    </>
  );
}

function Keeping({ isRecording }: { isRecording: boolean }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const erase = (): Promise<void> => change("DELETE", "history").then(() => setAsking(false));
  return (
    <Card title="What is kept">
      <p class="quiet">
        Amounts by device and app, for the last 31 days in use, on the router alone. Never which sites were
        visited.
      </p>
      <label class="switch">
        <input
          type="checkbox"
          checked={isRecording}
          onChange={() => change("PUT", "history/recording", { is_on: !isRecording })}
        />
        Keep a history
      </label>
      <div class="controls">
        <button type="button" onClick={() => setAsking(!isAsking)}>
          {isAsking ? "Keep it" : "Erase the history…"}
        </button>
        {isAsking && (
          <button type="button" class="danger" onClick={erase}>
            Erase it all, for good
          </button>
        )}
      </div>
    </Card>
  );
}

/** The history of usage. With a `device`, it shows only that device's apps. */
export function HistoryView({ device }: { device: string }): JSX.Element {
  const [span, setSpan] = useState<Span>("day");
  const [group, setGroup] = useState<By>("device");
  const [direction, setDirection] = useState<Direction>("down");
  const query = new URLSearchParams(device ? { span, by: "both", device } : { span, by: group });
  const { data: usage, error } = usePoll<Usage>(`history?${query}`, REFRESH_MS);
  const by = device ? "app" : group;
  const when = (place: number): string => {
    const start = usage?.starts[place];
    return start === undefined ? "" : clock(start, usage?.utc_offsets[place] ?? 0, LABELS[span]);
  };
  const xs = usage?.starts.map((_, place) => place) ?? [];
  return (
    <>
      <Card>
        {device && (
          <p class="line">
            <bdi class="name">{legible(usage?.rows[0]?.name ?? device)}</bdi>
            <a href="#/history">All devices</a>
          </p>
        )}
        <div class="controls">
          <Segments label="Period" choices={SPANS} value={span} onChange={setSpan} />
          {!device && <Segments label="Group by" choices={GROUPS} value={group} onChange={setGroup} />}
          <Segments label="Direction" choices={WAYS} value={direction} onChange={setDirection} />
        </div>
        {usage && usage.count > 0 ? (
          <>
            <h2 class="headline">
              {size(usage.bytes_down)}{" "}
              <small>
                down and {size(usage.bytes_up)} up in the last {span}
              </small>
            </h2>
            <Chart
              title={`The ${direction}load in the last ${span}`}
              kind="bars"
              xs={xs}
              series={series(usage, by, direction)}
              formatX={when}
              formatY={size}
            />
            <section class="measure" id="delay">
              <h2>Added delay{device && ", on the whole line"}</h2>
              <DelayChart
                title={`The delay that queues added in the last ${span}`}
                kind="bars"
                xs={xs}
                delays={usage.delays_ms}
                formatX={when}
              />
            </section>
            <Table usage={usage} by={by} direction={direction} hasLinks={!device} />
            <a class="more" href={`api/v1/history.csv?${query}`} download>
              Export as CSV
            </a>
          </>
        ) : (
          <Empty>
            {!usage
              ? (error ?? "Loading…")
              : usage.is_recording
                ? `Nothing was used in the last ${span}.`
                : "The history is switched off."}
          </Empty>
        )}
      </Card>
      {usage && <Keeping isRecording={usage.is_recording} />}
    </>
  );
}
