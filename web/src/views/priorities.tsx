// Weights and caps, for categories, apps and devices.

import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import { usePoll } from "../api";
import { Card, Empty, useShortened, Waiting } from "../parts/basics";
import { Swatch } from "../parts/chart";
import { APP_SCALE, DEVICE_SCALE, SettingsForm } from "../parts/settings";
import type { Device, Mode, Priorities, Priority, Settings } from "../types";
import { appName, CATEGORIES, deviceLink, deviceName, devicePath, KINDS, system } from "../words";

const REFRESH_MS = 10_000;

function isSet({ weight, limit_bps }: Settings): boolean {
  return [weight, limit_bps].some((setting) => setting.is_chosen || setting.source === "config");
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
  for (const { name } of apps.filter((app) => isSet(app.settings))) {
    listed.add(name);
  }
  const bare = (text: string): string => text.toLowerCase().replace(/[- ]/g, "");
  const found = apps.filter(({ name }) =>
    bare(search) ? bare(name).includes(bare(search)) : listed.has(name),
  );
  const [shown, more] = useShortened(
    found.sort((a, b) => a.name.localeCompare(b.name)),
    8,
  );
  return (
    <Card title="Apps">
      <input
        type="search"
        aria-label="Find an app"
        placeholder={`Find one of ${apps.length} apps`}
        value={search}
        onInput={(event) => setSearch(event.currentTarget.value)}
      />
      {found.length === 0 && (
        <Empty>
          {search
            ? "No app has that name."
            : "Apps are listed here while they are in use, or have a setting."}
        </Empty>
      )}
      <ul class="rows">
        {shown.map(({ name, category, settings }) => (
          <Entry key={name} name={appName(name)} note={CATEGORIES[category].name}>
            <SettingsForm
              name={appName(name)}
              path={`apps/${encodeURIComponent(name)}`}
              scale={APP_SCALE}
              settings={settings}
            />
          </Entry>
        ))}
      </ul>
      {more}
    </Card>
  );
}

function Devices({ devices }: { devices: Device[] }): JSX.Element {
  const byName = (a: Device, b: Device): number =>
    Number(!a.device) - Number(!b.device) || deviceName(a).localeCompare(deviceName(b));
  const [shown, more] = useShortened([...devices].sort(byName), 8);
  return (
    <Card title="Devices">
      {devices.length === 0 && <Empty>No device has used the line yet.</Empty>}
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
    <Card title="Kinds of traffic">
      <ul class="rows">
        {KINDS.flatMap((kind) => priorities.categories.filter(({ name }) => name === kind)).map(
          ({ category, settings }) => (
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
          <b>Watching only.</b> Priorities and caps have no effect until <a href="#/line">shaping is on</a>.
        </p>
      )}
      <details class="intro">
        <summary>A priority counts when the line is full. A cap always holds.</summary>
        <p>
          The higher priority gets the larger part of the line. An app's wins over its kind's, and a device's
          raises or lowers all its apps. What you set here wins over the config file.
        </p>
      </details>
      <div class="columns">
        <div>{app ? apps : categories}</div>
        <div>
          {app ? categories : apps}
          <Devices devices={devices} />
        </div>
      </div>
    </>
  );
}
