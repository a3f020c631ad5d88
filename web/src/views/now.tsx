// The line, why it may be slow, and who is using it.

import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import { doing } from "../activity";
import { LIVE_MS, usePoll } from "../api";
import { Card, Empty, useShortened } from "../parts/basics";
import { Gauges } from "../parts/gauges";
import { Live } from "../parts/live";
import { FirstButton } from "../parts/settings";
import { Verdict } from "../parts/verdict";
import type { Device, Now } from "../types";
import { deviceLink, deviceName, system } from "../words";

/** The list is sorted anew only this often, since rows that moved more often would be tapped by mistake. */
const REORDER_MS = 15_000;

/** Puts the busiest devices first, counting both directions. */
function useSteadyOrder(devices: Device[]): Device[] {
  const order = useRef({ at: 0, places: new Map<string, number>() });
  if (Date.now() > order.current.at + REORDER_MS || order.current.places.size === 0) {
    const total = (device: Device): number => device.rate_bps + device.upload_rate_bps;
    const ranked = [...devices].sort((a, b) => total(b) - total(a));
    order.current = { at: Date.now(), places: new Map(ranked.map(({ id }, place) => [id, place])) };
  }
  const { places } = order.current;
  for (const { id } of devices) {
    places.set(id, places.get(id) ?? places.size);
  }
  return [...devices].sort((a, b) => (places.get(a.id) ?? 0) - (places.get(b.id) ?? 0));
}

function DeviceRow({ device, now }: { device: Device; now: Now }): JSX.Element {
  return (
    <li class="row">
      <a class="body" href={deviceLink(device.id)}>
        <bdi class="name">{deviceName(device)}</bdi>
        <span class="quiet">
          {[device.device && system(device), doing(device)].filter(Boolean).join(" · ")}
        </span>
        <Gauges user={device} now={now} />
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
        {devices && <Verdict now={now} devices={devices} />}
        <Live now={now} />
      </Card>
      <Card title="Devices">
        {!devices?.length && (
          <Empty>{devices ? "No device has used the line yet." : (error ?? "Loading…")}</Empty>
        )}
        <ul class="rows" id="devices">
          {shown.map((device) => (
            <DeviceRow key={device.id} device={device} now={now} />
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
