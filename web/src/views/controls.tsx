// The household's controls: its groups, its rules, and what holds for the whole home.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { change, useHousehold } from "../api";
import { Card, Waiting } from "../parts/basics";
import { DefaultGroup } from "../parts/default-group";
import { Switch } from "../parts/fields";
import { Lapse, PauseButton } from "../parts/pause";
import { QuotaCard } from "../parts/quota-form";
import { Rules } from "../parts/rules";
import { pausableGroup } from "../pausing";
import { t } from "../text/translate";
import type { Controls, Device, Mode } from "../types";
import { deviceName, groupLink, groupPath, legible, list } from "../words";

function NewGroup(): JSX.Element {
  const [name, setName] = useState("");
  const add = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (await change("PATCH", groupPath(name.trim()), {})) {
      location.assign(groupLink(name.trim().toLowerCase()));
    }
  };
  return (
    <form class="controls" onSubmit={add}>
      <label>
        {t("newGroup")}
        <input
          type="text"
          id="new-group"
          maxLength={64}
          placeholder={t("groupExample")}
          value={name}
          onInput={(event) => setName(event.currentTarget.value)}
        />
      </label>
      {/* A browser would read a name of dots as a step in the path. */}
      <button type="submit" disabled={/^\.{0,2}$/.test(name.trim())}>
        {t("add")}
      </button>
    </form>
  );
}

function Groups({
  controls,
  devices,
  mode,
}: {
  controls: Controls;
  devices: Device[];
  mode: Mode;
}): JSX.Element {
  return (
    <Card title={t("groups")}>
      <ul class="rows" id="groups">
        {controls.groups.map((group) => {
          const target = pausableGroup(group, controls);
          const members = devices.filter(({ standing }) => standing.group === group.name).map(deviceName);
          return (
            <li class="row" key={group.name}>
              <a class="body" href={groupLink(group.name)}>
                <bdi class="name">{target.name}</bdi>
                <span class="quiet clipped">
                  {list([...group.interfaces.map(legible), ...members]) || t("noMembers")}
                </span>
                {target.status && mode === "shape" && <span class="badge">{target.status}</span>}
              </a>
              <PauseButton target={target} mode={mode} />
            </li>
          );
        })}
      </ul>
      <NewGroup />
      <Lapse mode={mode} />
    </Card>
  );
}

function Marks({ controls }: { controls: Controls }): JSX.Element {
  return (
    <details class="intro">
      <summary>{t("advanced")}</summary>
      <Switch isOn={controls.sets_dscp} onChange={(sets_dscp) => change("PATCH", "controls", { sets_dscp })}>
        {t("setsDscp")}
      </Switch>
      <Switch
        isOn={controls.trusts_dscp}
        onChange={(trusts_dscp) => change("PATCH", "controls", { trusts_dscp })}
      >
        {t("trustsDscp")}
      </Switch>
      <p class="origin">{t("dscp")}</p>
    </details>
  );
}

export function ControlsView({ mode }: { mode: Mode }): JSX.Element {
  const { controls, devices, error } = useHousehold();
  if (!controls || !devices) {
    return <Waiting error={error} />;
  }
  return (
    <div class="columns">
      <div>
        <Groups controls={controls} devices={devices} mode={mode} />
        <Rules holder="home" controls={controls} devices={devices} mode={mode} />
      </div>
      <div>
        <QuotaCard
          title={t("homeQuota")}
          path="controls"
          state={controls.quota}
          router={controls}
          mode={mode}
        />
        {controls.groups.length > 0 && <DefaultGroup controls={controls} devices={devices} />}
        <Marks controls={controls} />
      </div>
    </div>
  );
}
