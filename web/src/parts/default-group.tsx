// The group that unknown devices fall into, and which of the present ones to keep out of it.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { attempt, change } from "../api";
import { t } from "../text/translate";
import type { Controls, Device } from "../types";
import { byName, deviceName, devicePath, groupChoices, legible } from "../words";
import { Card } from "./basics";
import { Select, Switch } from "./fields";
import { type Changing, Sheet } from "./sheet";

function Confirmation({
  group,
  devices,
  onClose,
}: {
  group: string;
  devices: Device[];
  onClose: () => void;
}): JSX.Element {
  const [keptOut, setKeptOut] = useState<string[]>([]);
  const falling = byName(devices).filter(
    ({ id, standing: { is_known, membership } }) =>
      keptOut.includes(id) || (!is_known && (membership ?? "default") === "default"),
  );
  // They are kept out first, so that none is paused for a moment.
  const save = async ({ finish, refuse }: Changing): Promise<void> => {
    for (const id of keptOut) {
      const failure = await attempt("PATCH", devicePath(id), { group: "" });
      if (failure) {
        return refuse(failure);
      }
    }
    return finish("PATCH", "controls", { default_group: group });
  };
  return (
    <Sheet title={t("joinTitle", { name: legible(group) })} onClose={onClose} onSave={save}>
      {() => (
        <>
          <p>{falling.length > 0 ? t("willJoin") : t("noneJoins")}</p>
          {falling.map((device) => (
            <Switch
              key={device.id}
              isOn={!keptOut.includes(device.id)}
              onChange={(joins) =>
                setKeptOut(joins ? keptOut.filter((id) => id !== device.id) : [...keptOut, device.id])
              }
            >
              <bdi>{deviceName(device)}</bdi>
            </Switch>
          ))}
        </>
      )}
    </Sheet>
  );
}

export function DefaultGroup({ controls, devices }: { controls: Controls; devices: Device[] }): JSX.Element {
  const [picked, setPicked] = useState("");
  return (
    <Card title={t("newDevices")}>
      <Select
        label={t("unknownJoin")}
        choices={groupChoices(controls.groups)}
        value={picked || (controls.default_group ?? "")}
        onChange={(group) => (group ? setPicked(group) : change("PATCH", "controls", { default_group: "" }))}
      />
      <p class="origin">{t("whyDefault")}</p>
      {picked && <Confirmation group={picked} devices={devices} onClose={() => setPicked("")} />}
    </Card>
  );
}
