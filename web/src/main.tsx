// The frame: logging in, the tabs, and messages that concern every view.

import { type JSX, render } from "preact";
import { useCallback, useEffect, useMemo, useState } from "preact/hooks";
import { events, LIVE_MS, send, useEvent, usePoll } from "./api";
import { learnApps } from "./apps";
import { redeem, takeSecret } from "./link";
import { Alerts } from "./parts/alerts";
import { Waiting } from "./parts/basics";
import { Languages } from "./parts/languages";
import { Welcome } from "./parts/welcome";
import { languageTag } from "./text/language";
import { coded, rich, t } from "./text/translate";
import type { Now, Priorities } from "./types";
import { ControlsView } from "./views/controls";
import { CreditsView } from "./views/credits";
import { DeviceView } from "./views/device";
import { GroupView } from "./views/group";
import { HistoryView } from "./views/history";
import { LineView } from "./views/line";
import { Login } from "./views/login";
import { NowView } from "./views/now";
import { PrioritiesView } from "./views/priorities";

const TABS: [view: string, words: string][] = [
  ["", t("now")],
  ["controls", t("controls")],
  ["history", t("history")],
  ["priorities", t("priorities")],
  ["line", t("line")],
  ["credits", t("credits")],
];

/** The tab of each view that has none of its own, unless that is the first. */
const PARENTS: Record<string, string> = { group: "controls", yesterday: "history" };
/** The apps' names change only with the config. */
const APPS_MS = 600_000;

/** Reads the view and its subject from an address such as `#/device/<id>`. */
function route(): [view: string, subject: string] {
  const [, view = "", subject = ""] = location.hash.split("/");
  try {
    return [view, decodeURIComponent(subject)];
  } catch {
    return [view, ""];
  }
}

function View({ view, subject, now }: { view: string; subject: string; now: Now }): JSX.Element {
  switch (view) {
    case "device":
      return <DeviceView key={subject} id={subject} now={now} />;
    case "controls":
      return <ControlsView mode={now.mode} />;
    case "group":
      return <GroupView key={subject} name={subject} mode={now.mode} />;
    case "history":
    case "yesterday":
      return <HistoryView device={subject} opensAtYesterday={view === "yesterday"} />;
    case "priorities":
      return <PrioritiesView key={subject} app={subject} mode={now.mode} />;
    case "line":
      return <LineView now={now} />;
    default:
      return view === "credits" && now.has_ledger ? <CreditsView /> : <NowView now={now} />;
  }
}

function Frame(): JSX.Element {
  const { data: now, error } = usePoll<Now>("now", LIVE_MS);
  const { data: priorities } = usePoll<Priorities>("priorities", APPS_MS);
  useMemo(() => learnApps(priorities?.apps ?? []), [priorities]);
  const [[view, subject], setRoute] = useState(route);
  const [notice, setNotice] = useState<string | null>(null);
  useEvent(
    "notice",
    useCallback((event: Event) => setNotice((event as CustomEvent<string | null>).detail), []),
  );
  useEffect(() => {
    const follow = (): void => {
      setRoute(route());
      setNotice(null);
      scrollTo(0, 0);
      document.querySelector("main")?.focus({ preventScroll: true });
    };
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);

  const tabs = TABS.filter(([tab]) => tab !== "credits" || now?.has_ledger);
  const current = tabs.find(([tab]) => tab === view || tab === PARENTS[view])?.[0] ?? "";
  const logOut = (): Promise<unknown> =>
    send("DELETE", "session").then(
      () => events.dispatchEvent(new Event("locked")),
      () => setNotice(t("stillIn")),
    );
  return (
    <>
      <header>
        <h1>Ownband</h1>
        <nav>
          {tabs.map(([tab, words]) => (
            <a key={tab} href={`#/${tab}`} aria-current={tab === current ? "page" : undefined}>
              {words}
            </a>
          ))}
        </nav>
        <button type="button" class="link" onClick={logOut}>
          {t("logOut")}
        </button>
      </header>
      <main tabIndex={-1}>
        {now && error && (
          <p class="banner error" role="alert">
            {rich("stale", { error: coded(error) })}
          </p>
        )}
        {now?.is_first_run && current === "" && view !== "device" && <Welcome />}
        {now && <Alerts now={now} />}
        <div class={error ? "stale" : ""}>
          {now ? <View view={view} subject={subject} now={now} /> : <Waiting error={error} />}
        </div>
        <Languages />
      </main>
      {notice && (
        <p class="notice" role="alert">
          <span>{coded(notice)}</span>
          <button type="button" onClick={() => setNotice(null)}>
            {t("ok")}
          </button>
        </p>
      )}
    </>
  );
}

function App(): JSX.Element {
  const [isLocked, setLocked] = useState(false);
  const [secret, setSecret] = useState(takeSecret);
  const [linkFailure, setLinkFailure] = useState<string | null>(null);
  useEvent(
    "locked",
    useCallback(() => setLocked(true), []),
  );
  // A link that is pasted into an open tab changes only the hash.
  useEffect(() => {
    const follow = (): void => {
      const next = takeSecret();
      setSecret((old) => next ?? old);
    };
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  const enter = (failure: string | null): void => {
    setLinkFailure(failure);
    setLocked(failure !== null);
    setSecret(null);
  };
  useEffect(() => {
    if (secret !== null) {
      redeem(secret).then(enter);
    }
  }, [secret]);

  if (secret !== null) {
    return (
      <main class="login">
        <Waiting error={null} />
      </main>
    );
  }
  return isLocked ? <Login linkFailure={linkFailure} onDone={() => enter(null)} /> : <Frame />;
}

document.documentElement.lang = languageTag;
render(<App />, document.getElementById("app") ?? document.body);
