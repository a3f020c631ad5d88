// The apps that the router knows, by the names that people know them by.

import { t } from "./text/translate";
import type { Priority } from "./types";
import { capitalised } from "./words";

let known = new Map<string, Priority>();

/** Takes in the router's list. Until it has come, and without a login, an app is shown by its plain name. */
export function learnApps(apps: Priority[]): void {
  known = new Map(apps.map((app) => [app.name, app]));
}

export function knownApps(): Priority[] {
  return [...known.values()];
}

export function appName(app: string | null): string {
  return app === null || app === "unknown"
    ? t("unrecognised")
    : (known.get(app)?.title ?? capitalised(app.replace(/-/g, " ")));
}

function bare(text: string): string {
  return text.toLowerCase().replace(/[-.\s]/g, "");
}

/** The apps whose name, title or alias has this text in it. Those that have just that name come first. */
export function findApps(apps: Priority[], search: string): Priority[] {
  const names = ({ name, title, aliases }: Priority): string[] => [name, title, ...aliases].map(bare);
  const isExact = (app: Priority): number => Number(names(app).includes(bare(search)));
  return apps
    .filter((app) => names(app).some((name) => name.includes(bare(search))))
    .sort((a, b) => isExact(b) - isExact(a) || a.title.localeCompare(b.title));
}
