// One device: what it does, why each connection has its class, and its settings.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { doing } from "../activity";
import { change, useHousehold, usePoll } from "../api";
import { appName } from "../apps";
import { Card, Empty, Field, NotFound, pending, useShortened, Waiting } from "../parts/basics";
import { Swatch } from "../parts/chart";
import { CorrectionSheet } from "../parts/corrections";
import { Select } from "../parts/fields";
import { Gauges } from "../parts/gauges";
import { PauseButton } from "../parts/pause";
import { QuotaCard } from "../parts/quota-form";
import { Rules } from "../parts/rules";
import { FirstButton, SettingsForm } from "../parts/settings";
import { Restrictions } from "../parts/standing";
import { pausableDevice } from "../pausing";
import { DEVICE_SCALE } from "../scales";
import { coded, rich, t } from "../text/translate";
import type { Device, Flow, Flows, Group, Now } from "../types";
import {
  byName,
  CATEGORIES,
  DIRECTION_SUFFIXES,
  deviceLink,
  deviceName,
  devicePath,
  groupChoices,
  groupLink,
  legible,
  rate,
  size,
  system,
} from "../words";

/** Flows are polled less often than the rest, since listing them walks the router's whole table. */
const FLOWS_MS = 5000;

function Connections({ id }: { id: string }): JSX.Element {
  const { data, error } = usePoll<Flows>(`${devicePath(id)}/flows`, FLOWS_MS);
  const [shown, more] = useShortened(data?.flows ?? [], 8);
  const [corrected, setCorrected] = useState<Flow | null>(null);
  return (
    <Card title={t("connections")}>
      {shown.length === 0 && <Empty>{data ? t("noConnection") : pending(error)}</Empty>}
      <ul class="rows" id="flows">
        {shown.map((flow) => (
          <li class="row" key={`${flow.proto} ${flow.client_port} ${flow.server_ip} ${flow.server_port}`}>
            <span class="body">
              <bdi class="name">{flow.host ?? flow.dns_name ?? flow.server_ip}</bdi>
              <span class="quiet">
                <Swatch colour={flow.category} />
                {rich("reason", {
                  what: flow.app ? appName(flow.app) : CATEGORIES[flow.category].name,
                  why: <span lang="en">{coded(flow.why)}</span>,
                })}
              </span>
            </span>
            <span class="figure">
              {size(flow.bytes_down)}{" "}
              <span class="quiet">
                {size(flow.bytes_up)} {DIRECTION_SUFFIXES.up}
              </span>
              {flow.correctable && (
                <button type="button" class="link" onClick={() => setCorrected(flow)}>
                  {t("correct")}
                </button>
              )}
            </span>
          </li>
        ))}
      </ul>
      {more}
      {data && data.count > data.flows.length && (
        <p class="origin">{t("busiest", { shown: data.flows.length, count: data.count })}</p>
      )}
      {corrected && (
        <CorrectionSheet flow={corrected} others={data?.flows ?? []} onClose={() => setCorrected(null)} />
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
    <Card title={t("aboutIt")}>
      <span class="labelled">
        {t("name")}
        <Field
          label={t("name")}
          value={device.device ?? ""}
          placeholder={t("nameExample")}
          onCommit={(name) => change("PATCH", devicePath(device.id), { name: name || null })}
        />
      </span>
      {device.is_renamed && <p class="origin">{t("renamed")}</p>}
      <p class="quiet addresses">
        {[device.id, ...device.addresses.filter((address) => address !== device.id)].join(" · ")}
      </p>
      {device.merged.map((id) => (
        <p class="quiet" key={id}>
          {t("alsoKnown", { id })}{" "}
          <button
            type="button"
            class="link"
            onClick={() => change("PATCH", devicePath(id), { merged_into: null })}
          >
            {t("separate")}
          </button>
        </p>
      ))}
      {others.length > 0 && (
        <>
          <div class="controls">
            <label>
              {t("sameAs")}
              <select id="merge" value={target} onChange={(event) => setTarget(event.currentTarget.value)}>
                <option value="">{t("choose")}</option>
                {others.map((other) => (
                  <option key={other.id} value={other.id}>
                    {deviceName(other)}
                    {other.device && ` (${other.id})`}
                  </option>
                ))}
              </select>
            </label>
            <button type="button" disabled={target === ""} onClick={merge}>
              {t("merge")}
            </button>
          </div>
          <p class="origin">{t("mergeMeans")}</p>
        </>
      )}
    </Card>
  );
}

function Membership({ device: { id, standing }, groups }: { device: Device; groups: Group[] }): JSX.Element {
  const { group, membership } = standing;
  return (
    <div class="settings">
      <Select
        label={t("group")}
        choices={groupChoices(groups)}
        value={group ?? ""}
        onChange={(name) => change("PATCH", devicePath(id), { group: name })}
      />
      {group !== null && (
        <p class="origin">
          {membership === "interface" && t("joinedByNetwork")}
          {membership === "default" && t("joinedAsNew")}{" "}
          <a href={groupLink(group)}>{t("openGroup", { name: legible(group) })}</a>
        </p>
      )}
    </div>
  );
}

export function DeviceView({ id, now }: { id: string; now: Now }): JSX.Element {
  const { controls, devices, error } = useHousehold();
  const device = devices?.find((each) => each.id === id || each.merged.includes(id));
  if (!controls || !devices) {
    return <Waiting error={error} />;
  }
  if (!device) {
    return <NotFound text={t("deviceGone")} href="#/" back={t("allDevicesBack")} />;
  }
  const others = byName(devices).filter((other) => other !== device);
  const target = pausableDevice(device, controls);
  const { restrictions, quota } = device.standing;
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
            <PauseButton target={target} mode={now.mode} />
          </div>
          {restrictions.length > 0 && <Restrictions restrictions={restrictions} router={controls} />}
          <SettingsForm
            name={deviceName(device)}
            path={devicePath(device.id)}
            scale={DEVICE_SCALE}
            settings={device.settings}
            uploadCap={device.upload_limit_bps}
          />
          {controls.groups.length > 0 && <Membership device={device} groups={controls.groups} />}
        </Card>
        <Card title={t("appsNow")}>
          {device.apps.length === 0 && <Empty>{t("notUsing")}</Empty>}
          <ul class="rows" id="apps">
            {device.apps.map((activity) => (
              <li class="row" key={`${activity.app} ${activity.category}`}>
                <a class="body" href={`#/priorities/${encodeURIComponent(activity.app ?? "")}`}>
                  <span class="name">{appName(activity.app)}</span>
                  <span class="quiet">
                    {CATEGORIES[activity.category].name}
                    {activity.limit_bps !== null && ` · ${t("cappedAt", { rate: rate(activity.limit_bps) })}`}
                  </span>
                  <Gauges user={activity} now={now} />
                </a>
              </li>
            ))}
          </ul>
          <a class="more" href={`#/history/${encodeURIComponent(device.id)}`}>
            {t("itsHistory")}
          </a>
        </Card>
        <Rules holder={`device:${device.id}`} controls={controls} devices={devices} mode={now.mode} />
        <QuotaCard title={t("quota")} path={target.path} state={quota} router={controls} mode={now.mode} />
      </div>
      <div>
        <Connections id={device.id} />
        <Identity device={device} others={others} />
      </div>
    </div>
  );
}
