// The line, why it may be slow, and who is using it.

import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import { doing } from "../activity";
import { useHousehold } from "../api";
import { Bar, Card, Empty, useShortened, Waiting } from "../parts/basics";
import { shares } from "../parts/gauges";
import { Live } from "../parts/live";
import { PauseButton } from "../parts/pause";
import { QuotaMeter, QuotaWarning } from "../parts/quota";
import { FirstButton } from "../parts/settings";
import { Verdict } from "../parts/verdict";
import { pausableDevice, pausableGroup } from "../pausing";
import { t } from "../text/translate";
import type { Controls, Device, Now } from "../types";
import { deviceLink, rate, system } from "../words";

/** The list is sorted anew only this often, since rows that moved more often would be tapped by mistake. */
const REORDER_MS = 15_000;

/** Puts the busiest devices first, counting both directions. */
function useSteadyOrder(devices: Device[]): Device[] {
  const order = useRef({ at: 0, places: new Map<string, number>() });
  // A row that moved would lose its open sheet.
  const isDue = Date.now() > order.current.at + REORDER_MS && !document.querySelector("dialog");
  if (isDue || order.current.places.size === 0) {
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

function DeviceRow({ device, now, controls }: { device: Device; now: Now; controls: Controls }): JSX.Element {
  const target = pausableDevice(device, controls);
  return (
    <li class="row">
      <a class="body" href={deviceLink(device.id)}>
        <bdi class="name">{target.name}</bdi>
        {target.status && <span class="badge">{target.status}</span>}
        {!device.standing.is_paused && (
          <>
            <span class="quiet clipped">
              {device.device && system(device) && <span class="system">{system(device)} · </span>}
              {doing(device)}
            </span>
            <span class="rates clipped">
              ↓ {rate(device.rate_bps)} <span class="quiet">↑ {rate(device.upload_rate_bps)}</span>
            </span>
            <Bar parts={shares(device, now, "down")} />
          </>
        )}
      </a>
      {!device.standing.is_paused && <FirstButton device={device} />}
      <PauseButton target={target} mode={now.mode} />
    </li>
  );
}

export function NowView({ now }: { now: Now }): JSX.Element {
  const { controls, devices, error } = useHousehold();
  const [shown, more] = useShortened(useSteadyOrder(devices ?? []), 8);
  if (!controls || !devices) {
    return <Waiting error={error} />;
  }
  return (
    <>
      {now.quotas
        .filter(({ level }) => level !== "ample")
        .map((state) => (
          <QuotaWarning key={state.holder} state={state} devices={devices} router={controls} />
        ))}
      <div class="columns">
        <Card>
          <Verdict now={now} devices={devices} />
          <div class="line">
            <h2>{t("devices")}</h2>
            <a href="#/yesterday">{t("usedYesterday")}</a>
          </div>
          <div class="chips">
            {controls.groups.map((group) => {
              const target = pausableGroup(group, controls);
              return <PauseButton key={group.name} target={target} mode={now.mode} words={target.name} />;
            })}
          </div>
          {devices.length === 0 && <Empty>{t("noDevices")}</Empty>}
          <ul class="rows tight" id="devices">
            {shown.map((device) => (
              <DeviceRow key={device.id} device={device} now={now} controls={controls} />
            ))}
          </ul>
          {more}
          {shown.length > 0 && <p class="origin">{t("firstMeans")}</p>}
        </Card>
        <div>
          <Card>
            <Live now={now} />
          </Card>
          {controls.quota && (
            <Card title={t("homeQuota")}>
              <QuotaMeter state={controls.quota} router={controls} />
            </Card>
          )}
        </div>
      </div>
    </>
  );
}
