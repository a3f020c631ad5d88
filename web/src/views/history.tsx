// Who used how much of what.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, usePoll } from "../api";
import { Bar, Card, Empty, Segments, useShortened } from "../parts/basics";
import { Chart, type Series } from "../parts/chart";
import type { Usage, UsageRow } from "../types";
import { appName, clock, legible, size, TIME } from "../words";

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

function series({ rows, buckets }: Usage, by: By): Series[] {
  const charted = COLOURS.flatMap((colour, place) => {
    const row = rows[place];
    return row?.buckets ? [{ label: label(row, by), colour, values: row.buckets }] : [];
  });
  const rest = buckets.map((total, place) =>
    charted.reduce((left, { values }) => left - (values[place] ?? 0), total),
  );
  return [...charted, { label: "The rest", colour: "other", values: rest }];
}

function Table({ usage, by }: { usage: Usage; by: By }): JSX.Element {
  const [shown, more] = useShortened(usage.rows, 10);
  const most = Math.max(1, usage.rows[0]?.bytes_down ?? 0);
  return (
    <>
      <ul class="rows" id="usage">
        {shown.map((row, place) => {
          const body = (
            <>
              <bdi class="name">{label(row, by)}</bdi>
              <span class="gauge">
                <Bar parts={[[COLOURS[place] ?? "other", row.bytes_down / most]]} />
                <span class="figure">{size(row.bytes_down)}</span>
                <span class="figure quiet">{size(row.bytes_up)} up</span>
              </span>
            </>
          );
          return (
            <li class="row" key={`${row.device} ${row.app}`}>
              {row.device ? (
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
  const query = new URLSearchParams(device ? { span, by: "both", device } : { span, by: group });
  const { data: usage, error } = usePoll<Usage>(`history?${query}`, REFRESH_MS);
  const by = device ? "app" : group;
  const when = (place: number): string => {
    const start = usage?.starts[place];
    return start === undefined ? "" : clock(start, usage?.utc_offsets[place] ?? 0, LABELS[span]);
  };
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
              title={`The download in the last ${span}`}
              kind="bars"
              xs={usage.starts.map((_, place) => place)}
              series={series(usage, by)}
              formatX={when}
              formatY={size}
            />
            <Table
              usage={device ? { ...usage, rows: usage.rows.map((row) => ({ ...row, device: null })) } : usage}
              by={by}
            />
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
