// Weights and caps, for categories, apps and devices.

import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { usePoll } from "../api";
import { findApps } from "../apps";
import { AppSearch } from "../parts/app-picker";
import { Card, Empty, useShortened, Waiting } from "../parts/basics";
import { Swatch } from "../parts/chart";
import { Corrections } from "../parts/corrections";
import { SettingsForm } from "../parts/settings";
import { noEffect } from "../parts/verdict";
import { APP_SCALE, DEVICE_SCALE } from "../scales";
import { t } from "../text/translate";
import type { Device, Mode, Priorities, Priority } from "../types";
import { byName, CATEGORIES, deviceLink, deviceName, devicePath, KINDS, system } from "../words";

const REFRESH_MS = 10_000;

function isSet({ settings, upload_limit_bps }: Priority): boolean {
  return [settings.weight, settings.limit_bps, upload_limit_bps].some(
    (setting) => setting.is_chosen || setting.source === "config",
  );
}

function Entry({
  name,
  note,
  children,
}: {
  name: ComponentChildren;
  note: string;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <li class="entry">
      <span class="body">
        <span class="name">{name}</span>
        <span class="quiet">{note}</span>
      </span>
      {children}
    </li>
  );
}

function Apps({
  apps,
  devices,
  sought,
}: {
  apps: Priority[];
  devices: Device[];
  sought: string;
}): JSX.Element {
  const [search, setSearch] = useState(sought);
  // An app stays listed once it was, so that none vanishes under the finger.
  const [listed] = useState(new Set<string | null>());
  for (const { app } of devices.flatMap((device) => device.apps)) {
    listed.add(app);
  }
  for (const { name } of apps.filter(isSet)) {
    listed.add(name);
  }
  const found = findApps(search.trim() ? apps : apps.filter(({ name }) => listed.has(name)), search);
  const [shown, more] = useShortened(found, 8);
  return (
    <Card title={t("apps")}>
      <AppSearch value={search} onChange={setSearch} />
      {found.length === 0 && <Empty>{search ? t("noSuchApp") : t("appsListed")}</Empty>}
      <ul class="rows">
        {shown.map(({ name, title, category, settings, upload_limit_bps }) => (
          <Entry key={name} name={title} note={CATEGORIES[category].name}>
            <SettingsForm
              name={title}
              path={`apps/${encodeURIComponent(name)}`}
              scale={APP_SCALE}
              settings={settings}
              uploadCap={upload_limit_bps}
            />
          </Entry>
        ))}
      </ul>
      {more}
    </Card>
  );
}

function Devices({ devices }: { devices: Device[] }): JSX.Element {
  const [shown, more] = useShortened(byName(devices), 8);
  return (
    <Card title={t("devices")}>
      {devices.length === 0 && <Empty>{t("noDevices")}</Empty>}
      <ul class="rows">
        {shown.map((device) => (
          <Entry
            key={device.id}
            name={
              <a href={deviceLink(device.id)}>
                <bdi>{deviceName(device)}</bdi>
              </a>
            }
            note={system(device)}
          >
            <SettingsForm
              name={deviceName(device)}
              path={devicePath(device.id)}
              scale={DEVICE_SCALE}
              settings={device.settings}
              uploadCap={device.upload_limit_bps}
            />
          </Entry>
        ))}
      </ul>
      {more}
    </Card>
  );
}

/** The priorities of categories, apps and devices. With an `app`, it opens with a search for that app. */
export function PrioritiesView({ app, mode }: { app: string; mode: Mode }): JSX.Element {
  const { data: priorities, error } = usePoll<Priorities>("priorities", REFRESH_MS);
  const { data: devices } = usePoll<Device[]>("devices", REFRESH_MS);
  if (!priorities || !devices) {
    return <Waiting error={error} />;
  }
  const categories = (
    <Card title={t("kinds")}>
      <ul class="rows">
        {KINDS.flatMap((kind) => priorities.categories.filter(({ name }) => name === kind)).map(
          ({ category, settings, upload_limit_bps }) => (
            <Entry
              key={category}
              name={
                <>
                  <Swatch colour={category} />
                  {CATEGORIES[category].name}
                </>
              }
              note={CATEGORIES[category].examples}
            >
              <SettingsForm
                name={CATEGORIES[category].name}
                path={`categories/${category}`}
                scale={APP_SCALE}
                settings={settings}
                uploadCap={upload_limit_bps}
              />
            </Entry>
          ),
        )}
      </ul>
    </Card>
  );
  const apps = <Apps apps={priorities.apps} devices={devices} sought={app} />;
  return (
    <>
      {mode === "watch" && (
        <p class="banner">
          <b>{t("watchingOnly")}</b> {noEffect()}
        </p>
      )}
      <details class="intro">
        <summary>{t("priorityMeans")}</summary>
        <p>{t("priorityOrder")}</p>
      </details>
      <div class="columns">
        <div>{app ? apps : categories}</div>
        <div>
          {app ? categories : apps}
          <Corrections />
          <Devices devices={devices} />
        </div>
      </div>
    </>
  );
}
