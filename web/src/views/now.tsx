// The line, why it may be slow, and who is using it.

import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import { LIVE_MS, usePoll } from "../api";
import { Bar, Card, Empty, useShortened } from "../parts/basics";
import { Chart } from "../parts/chart";
import { FirstButton } from "../parts/settings";
import type { Category, Device, Now } from "../types";
import { appName, CATEGORIES, deviceLink, deviceName, duration, rate, system } from "../words";

/** An app that moves less than this is only keeping in touch, and does not count as busy. */
const BUSY_BPS = 20_000;
const FULL = 0.88;
/** The list is sorted anew only this often, since rows that moved more often would be tapped by mistake. */
const REORDER_MS = 15_000;
const KINDS = Object.keys(CATEGORIES) as Category[];

export function doing(device: Device): string {
  const busy = device.apps.filter((app) => app.rate_bps >= BUSY_BPS);
  if (busy.length > 0) {
    const names = busy.map(({ app, category }) =>
      app ? appName(app) : category === "download" ? "A download" : "Unrecognised traffic",
    );
    return [...new Set(names)].slice(0, 3).join(", ");
  }
  if (device.idle_seconds === null) {
    return "Not seen lately";
  }
  return device.idle_seconds < 300 ? "Idle" : `Seen ${duration(device.idle_seconds)} ago`;
}

function Verdict({ now, devices }: { now: Now; devices: Device[] }): JSX.Element {
  const [top, next] = devices.filter((device) => device.rate_bps >= BUSY_BPS);
  const first = devices.find((device) => device.first_seconds !== null);
  const capped = devices.find((device) =>
    device.apps.some(({ rate_bps, limit_bps }) => limit_bps !== null && rate_bps >= FULL * limit_bps),
  );
  const name = (device: Device): JSX.Element => <bdi>{deviceName(device)}</bdi>;
  if (!now.shaping) {
    return (
      <p class="verdict full">
        <b>Ownband is not dividing the line.</b> Traffic flows, but priorities have no effect.
      </p>
    );
  }
  if (now.has_gaps) {
    return (
      <p class="verdict full">
        <b>Some traffic goes around Ownband.</b> It is not shown here, and can fill the line. The warning
        above says what to do.
      </p>
    );
  }
  if (top && now.rate_bps >= FULL * now.limit_bps) {
    const percent = Math.min(100, Math.round((top.rate_bps / now.rate_bps) * 100));
    return (
      <p class="verdict full">
        <b>The line is full.</b> {name(top)} takes {percent}% of it ({doing(top)}).{" "}
        {first ? <>{name(first)} comes first.</> : next && "If something stutters, put its device first."}
      </p>
    );
  }
  if ((now.upload_rate_bps ?? 0) >= FULL * (now.upload_limit_bps ?? Number.POSITIVE_INFINITY)) {
    return (
      <p class="verdict full">
        <b>The upload is full.</b> If a call stutters for others, put its device first.
      </p>
    );
  }
  return (
    <p class="verdict">
      <b>The line has room.</b>{" "}
      {capped ? (
        <>
          But <a href={deviceLink(capped.id)}>{name(capped)}</a> is held back by a cap.
        </>
      ) : (
        "If something stutters, the cause is elsewhere: the Wi-Fi, your provider or the service."
      )}
    </p>
  );
}

function LiveChart({ samples }: { samples: Now["samples"] }): JSX.Element {
  const newest = samples[samples.length - 1]?.seconds_ago ?? 0;
  if (samples.length < 2) {
    return <Empty>The chart starts in a few seconds.</Empty>;
  }
  const ago = (x: number): string => {
    const seconds = Math.round(-x);
    return seconds === 0 ? "now" : seconds % 60 === 0 ? `${seconds / 60} min ago` : `${seconds} s ago`;
  };
  return (
    <Chart
      title="The download of each category in the last five minutes, against the limit"
      kind="areas"
      xs={samples.map((sample) => newest - sample.seconds_ago)}
      series={KINDS.map((kind) => ({
        label: CATEGORIES[kind].name,
        colour: kind,
        values: samples.map((sample) => sample.rates_bps[kind]),
      }))}
      line={{ label: "Limit", colour: "text", values: samples.map((sample) => sample.limit_bps) }}
      formatX={ago}
      formatY={rate}
    />
  );
}

function useSteadyOrder(devices: Device[]): Device[] {
  const order = useRef({ at: 0, places: new Map<string, number>() });
  if (Date.now() > order.current.at + REORDER_MS || order.current.places.size === 0) {
    order.current = { at: Date.now(), places: new Map(devices.map(({ id }, place) => [id, place])) };
  }
  const { places } = order.current;
  for (const { id } of devices) {
    places.set(id, places.get(id) ?? places.size);
  }
  return [...devices].sort((a, b) => (places.get(a.id) ?? 0) - (places.get(b.id) ?? 0));
}

function DeviceRow({ device, limit }: { device: Device; limit: number }): JSX.Element {
  const part = (kind: Category): number =>
    device.apps.reduce((sum, app) => sum + (app.category === kind ? app.rate_bps : 0), 0) / limit;
  return (
    <li class="row">
      <a class="body" href={deviceLink(device.id)}>
        <bdi class="name">{deviceName(device)}</bdi>
        <span class="quiet">
          {[device.device && system(device), doing(device)].filter(Boolean).join(" · ")}
        </span>
        <span class="gauge">
          <Bar parts={KINDS.map((kind) => [kind, part(kind)])} />
          <span class="figure">{rate(device.rate_bps)}</span>
        </span>
      </a>
      <FirstButton device={device} />
    </li>
  );
}

export function NowView({ now }: { now: Now }): JSX.Element {
  const { data: devices, error } = usePoll<Device[]>("devices", LIVE_MS);
  const [shown, more] = useShortened(useSteadyOrder(devices ?? []), 12);
  return (
    <div class="columns">
      <Card>
        <h2 class="headline">
          {rate(now.rate_bps)} <small>of {rate(now.limit_bps)}</small>
        </h2>
        {now.upload_limit_bps !== null && (
          <p class="quiet">
            Upload: {rate(now.upload_rate_bps ?? 0)} of {rate(now.upload_limit_bps)}
          </p>
        )}
        {now.limit_min_bps < now.limit_max_bps && (
          <p class="quiet">
            The limit follows the line, from {rate(now.limit_min_bps)} to {rate(now.limit_max_bps)}.
          </p>
        )}
        {devices && <Verdict now={now} devices={devices} />}
        <LiveChart samples={now.samples} />
      </Card>
      <Card title="Devices">
        {!devices?.length && (
          <Empty>{devices ? "No device has used the line yet." : (error ?? "Loading…")}</Empty>
        )}
        <ul class="rows" id="devices">
          {shown.map((device) => (
            <DeviceRow key={device.id} device={device} limit={now.limit_bps} />
          ))}
        </ul>
        {more}
        {shown.length > 0 && (
          <p class="origin">A device that you put first gets nearly all that it asks for, for an hour.</p>
        )}
      </Card>
    </div>
  );
}
