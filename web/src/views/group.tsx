// One group: its members, its rules, and its settings.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, useHousehold, usePoll } from "../api";
import { Card, NotFound, useShortened, Waiting } from "../parts/basics";
import { Switch } from "../parts/fields";
import { PauseButton } from "../parts/pause";
import { QuotaCard } from "../parts/quota-form";
import { Rules } from "../parts/rules";
import { SettingsForm } from "../parts/settings";
import { pausableGroup } from "../pausing";
import { DEVICE_SCALE } from "../scales";
import { t } from "../text/translate";
import type { Device, Group, Line, Mode, Settings } from "../types";
import { byName, deviceName, devicePath, groupPath, legible } from "../words";

const LANS_MS = 60_000;

function Members({ group: { name, interfaces }, devices }: { group: Group; devices: Device[] }): JSX.Element {
  const { data: line } = usePoll<Line>("line", LANS_MS);
  const isMember = (device: Device): boolean => device.standing.group === name;
  // Those who were members at first stand on top, so that no row moves when it is ticked.
  const [first] = useState(() => devices.filter(isMember).map(({ id }) => id));
  const sorted = byName(devices).sort((a, b) => Number(first.includes(b.id)) - Number(first.includes(a.id)));
  const [shown, more] = useShortened(sorted, Math.max(8, first.length));
  const note = ({ standing: { group, membership } }: Device): string | null => {
    if (group !== name) {
      return group && t("inGroup", { name: legible(group) });
    }
    return membership === "own" ? null : membership === "interface" ? t("byNetwork") : t("asNew");
  };
  const setLan = (lan: string, isIn: boolean): Promise<boolean> =>
    change("PATCH", groupPath(name), {
      interfaces: isIn ? [...interfaces, lan] : interfaces.filter((other) => other !== lan),
    });
  return (
    <Card title={t("members")}>
      <div id="members">
        {shown.map((device) => (
          <Switch
            key={device.id}
            isOn={isMember(device)}
            isFixed={isMember(device) && device.standing.membership === "interface"}
            onChange={(isIn) => change("PATCH", devicePath(device.id), { group: isIn ? name : "" })}
          >
            <bdi>{deviceName(device)}</bdi> <span class="quiet">{note(device)}</span>
          </Switch>
        ))}
      </div>
      {more}
      <details open={interfaces.length > 0 || undefined}>
        <summary>{t("wholeNetworks")}</summary>
        {[...new Set([...(line?.lans ?? []), ...interfaces])].map((lan) => (
          <Switch key={lan} isOn={interfaces.includes(lan)} onChange={(isIn) => setLan(lan, isIn)}>
            {t("everyoneOn", { lan: legible(lan) })}
          </Switch>
        ))}
      </details>
    </Card>
  );
}

/** The API does not say where a configured group's weight comes from, so the form says nothing of that. */
function settingsOf({ weight, is_configured, limit_bps }: Group): Settings {
  return {
    weight: { value: weight ?? 1, is_chosen: weight !== null && !is_configured, base: 1, source: "default" },
    limit_bps,
  };
}

function Removal({ group }: { group: Group }): JSX.Element {
  const [isAsking, setAsking] = useState(false);
  const remove = async (): Promise<void> => {
    if (await change("DELETE", groupPath(group.name))) {
      location.replace("#/controls");
    }
  };
  const action = group.is_configured ? t("resetGroup") : t("removeGroup");
  return (
    <Card>
      <div class="controls">
        <button type="button" onClick={() => setAsking(!isAsking)}>
          {isAsking ? t("keepIt") : action}
        </button>
        {isAsking && (
          <button type="button" class="danger" onClick={remove}>
            {group.is_configured ? t("reallyReset") : t("reallyRemove")}
          </button>
        )}
      </div>
    </Card>
  );
}

export function GroupView({ name, mode }: { name: string; mode: Mode }): JSX.Element {
  const { controls, devices, error } = useHousehold();
  if (!controls || !devices) {
    return <Waiting error={error} />;
  }
  const group = controls.groups.find((each) => each.name === name);
  if (!group) {
    return <NotFound text={t("noSuchGroup")} href="#/controls" back={t("allGroups")} />;
  }
  const target = pausableGroup(group, controls);
  return (
    <div class="columns">
      <div>
        <Card>
          <div class="row">
            <div class="body">
              <h2 class="headline">
                <bdi>{target.name}</bdi>
              </h2>
              {target.status && mode === "shape" && <span class="badge">{target.status}</span>}
            </div>
            <PauseButton target={target} mode={mode} words={target.isPaused ? t("resume") : t("pause")} />
          </div>
        </Card>
        <Members group={group} devices={devices} />
        <Rules holder={`group:${name}`} controls={controls} devices={devices} mode={mode} />
      </div>
      <div>
        <Card title={t("speedTitle")}>
          <SettingsForm
            name={target.name}
            path={target.path}
            scale={DEVICE_SCALE}
            settings={settingsOf(group)}
            uploadCap={group.upload_limit_bps}
          />
          <p class="origin">{t("sharedCap")}</p>
        </Card>
        <QuotaCard title={t("quota")} path={target.path} state={group.quota} router={controls} mode={mode} />
        <Removal group={group} />
      </div>
    </div>
  );
}
