// Picks one of the apps that the router knows: a suggested one, or one that a search finds.

import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { appName, findApps, knownApps } from "../apps";
import { t } from "../text/translate";

const MOST_SHOWN = 8;

export function AppSearch({
  value,
  onChange,
}: {
  value: string;
  onChange: (search: string) => void;
}): JSX.Element {
  return (
    <input
      type="search"
      aria-label={t("findApp")}
      placeholder={t("findOneOf", { count: knownApps().length })}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
      // Enter would save the form around it, with no app picked.
      onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
    />
  );
}

interface Props {
  /** Apps to offer before the popular ones. */
  suggested: (string | null)[];
  /** Apps not to offer. */
  taken: (string | null)[];
  onPick: (app: string) => void;
}

export function AppPicker({ suggested, taken, onPick }: Props): JSX.Element {
  const [search, setSearch] = useState("");
  // The offer stays as it was, so that no button moves under the finger.
  const [offer] = useState([
    ...new Set([...suggested, "youtube", "netflix", "tiktok", "instagram", "twitch", "roblox"]),
  ]);
  const all = knownApps();
  const found = search.trim()
    ? findApps(all, search)
    : offer.flatMap((app) => all.filter(({ name }) => name === app));
  return (
    <>
      <AppSearch value={search} onChange={setSearch} />
      {found.length === 0 && search && <p class="quiet">{t("noSuchApp")}</p>}
      <div class="chips">
        {found
          .filter(({ name }) => !taken.includes(name))
          .slice(0, MOST_SHOWN)
          .map(({ name }) => (
            <button key={name} type="button" onClick={() => onPick(name)}>
              <bdi>{appName(name)}</bdi>
            </button>
          ))}
      </div>
    </>
  );
}
