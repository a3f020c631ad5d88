// One device: what it does, why each connection has its class, and its settings.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { doing } from "../activity";
import { change, LIVE_MS, usePoll } from "../api";
import { Card, Empty, Field, useShortened, Waiting } from "../parts/basics";
import { Swatch } from "../parts/chart";
import { Gauges } from "../parts/gauges";
import { DEVICE_SCALE, FirstButton, SettingsForm } from "../parts/settings";
import type { Device, Flows, Now } from "../types";
import { appName, CATEGORIES, deviceLink, deviceName, devicePath, rate, size, system } from "../words";

/** Flows are polled less often than the rest, since listing them walks the router's whole table. */
const FLOWS_MS = 5000;

function Connections({ id }: { id: string }): JSX.Element {
  const { data, error } = usePoll<Flows>(`${devicePath(id)}/flows`, FLOWS_MS);
  const [shown, more] = useShortened(data?.flows ?? [], 8);
  return (
    <Card title="Connections">
      {shown.length === 0 && <Empty>{data ? "It has no open connection." : (error ?? "Loading…")}</Empty>}
      <ul class="rows" id="flows">
        {shown.map((flow) => (
          <li class="row" key={`${flow.proto} ${flow.client_port} ${flow.server_ip} ${flow.server_port}`}>
            <span class="body">
              <bdi class="name">{flow.host ?? flow.dns_name ?? flow.server_ip}</bdi>
              <span class="quiet">
                <Swatch colour={flow.category} />
                {flow.app ? appName(flow.app) : CATEGORIES[flow.category].name}. Reason: {flow.why}
              </span>
            </span>
            <span class="figure">
              {size(flow.bytes_down)} <span class="quiet">{size(flow.bytes_up)} up</span>
            </span>
          </li>
        ))}
      </ul>
      {more}
      {data && data.count > data.flows.length && (
        <p class="origin">
          These are the busiest {data.flows.length} of {data.count}.
        </p>
      )}
    </Card>
  );
}

function Identity({ device, others }: { device: Device; others: Device[] }): JSX.Element {
  const [target, setTarget] = useState("");
  const merge = async (): Promise<void> => {
    if (await change("PATCH", devicePath(device.id), { merged_into: target })) {
      location.replace(deviceLink(target));
    }
  };
  return (
    <Card title="About it">
      <span class="labelled">
        Name
        <Field
          label="Name"
          value={device.device ?? ""}
          placeholder="Such as Living room TV"
          onCommit={(name) => change("PATCH", devicePath(device.id), { name: name || null })}
        />
      </span>
      {device.is_renamed && (
        <p class="origin">Name set here. Empty it to go back to the config's, or the device's own.</p>
      )}
      <p class="quiet addresses">
        {[device.id, ...device.addresses.filter((address) => address !== device.id)].join(" · ")}
      </p>
      {device.merged.map((id) => (
        <p class="quiet" key={id}>
          Also known as {id}.{" "}
          <button
            type="button"
            class="link"
            onClick={() => change("PATCH", devicePath(id), { merged_into: null })}
          >
            Separate
          </button>
        </p>
      ))}
      {others.length > 0 && (
        <>
          <div class="controls">
            <label>
              It is the same device as
              <select id="merge" value={target} onChange={(event) => setTarget(event.currentTarget.value)}>
                <option value="">Choose…</option>
                {others.map((other) => (
                  <option key={other.id} value={other.id}>
                    {deviceName(other)}
                    {other.device && ` (${other.id})`}
                  </option>
                ))}
              </select>
            </label>
            <button type="button" disabled={target === ""} onClick={merge}>
              Merge
            </button>
          </div>
          <p class="origin">
            Phones change their address now and then. Once merged, this one has the other's settings and
            history.
          </p>
        </>
      )}
    </Card>
  );
}

export function DeviceView({ id, now }: { id: string; now: Now }): JSX.Element {
  const { data: devices, error } = usePoll<Device[]>("devices", LIVE_MS);
  const device = devices?.find((each) => each.id === id || each.merged.includes(id));
  if (!devices) {
    return <Waiting error={error} />;
  }
  if (!device) {
    return (
      <Card>
        <Empty>
          This device has not been seen lately. <a href="#/">Back to all devices</a>
        </Empty>
      </Card>
    );
  }
  const others = devices
    .filter((other) => other !== device)
    .sort((a, b) => deviceName(a).localeCompare(deviceName(b)));
  return (
    <div class="columns">
      <div>
        <Card>
          <div class="row">
            <div class="body">
              <h2 class="headline">
                <bdi>{deviceName(device)}</bdi>
              </h2>
              <span class="quiet">{[system(device), doing(device)].filter(Boolean).join(" · ")}</span>
            </div>
            <FirstButton device={device} />
          </div>
          <SettingsForm
            name={deviceName(device)}
            path={devicePath(device.id)}
            scale={DEVICE_SCALE}
            settings={device.settings}
          />
        </Card>
        <Card title="Apps now">
          {device.apps.length === 0 && <Empty>It is not using the line.</Empty>}
          <ul class="rows" id="apps">
            {device.apps.map((activity) => (
              <li class="row" key={`${activity.app} ${activity.category}`}>
                <a class="body" href={`#/priorities/${encodeURIComponent(activity.app ?? "")}`}>
                  <span class="name">{appName(activity.app)}</span>
                  <span class="quiet">
                    {CATEGORIES[activity.category].name}
                    {activity.limit_bps !== null && ` · capped at ${rate(activity.limit_bps)}`}
                  </span>
                  <Gauges user={activity} now={now} />
                </a>
              </li>
            ))}
          </ul>
          <a class="more" href={`#/history/${encodeURIComponent(device.id)}`}>
            Its history
          </a>
        </Card>
      </div>
      <div>
        <Connections id={device.id} />
        <Identity device={device} others={others} />
      </div>
    </div>
  );
}
