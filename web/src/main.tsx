// The frame: logging in, the tabs, and messages that concern every view.

import { type JSX, render } from "preact";
import { useCallback, useEffect, useState } from "preact/hooks";
import { events, LIVE_MS, send, useEvent, usePoll } from "./api";
import { redeem, takeSecret } from "./link";
import { Alerts } from "./parts/alerts";
import { Waiting } from "./parts/basics";
import { Welcome } from "./parts/welcome";
import type { Now } from "./types";
import { CreditsView } from "./views/credits";
import { DeviceView } from "./views/device";
import { HistoryView } from "./views/history";
import { LineView } from "./views/line";
import { Login } from "./views/login";
import { NowView } from "./views/now";
import { PrioritiesView } from "./views/priorities";

const TABS: [view: string, words: string][] = [
  ["", "Now"],
  ["history", "History"],
  ["priorities", "Priorities"],
  ["line", "Line"],
  ["credits", "Credits"],
];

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
    case "history":
      return <HistoryView device={subject} />;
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
  const current = tabs.some(([tab]) => tab === view) ? view : "";
  const logOut = (): Promise<unknown> =>
    send("DELETE", "session").then(
      () => events.dispatchEvent(new Event("locked")),
      () => setNotice("The router does not answer, so you are still logged in."),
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
          Log out
        </button>
      </header>
      <main tabIndex={-1}>
        {now && error && (
          <p class="banner error" role="alert">
            {error} These figures are old; the page keeps trying.
          </p>
        )}
        {now?.is_first_run && current === "" && view !== "device" && <Welcome />}
        {now && <Alerts now={now} />}
        <div class={error ? "stale" : ""}>
          {now ? <View view={view} subject={subject} now={now} /> : <Waiting error={error} />}
        </div>
      </main>
      {notice && (
        <p class="notice" role="alert">
          <span>{notice}</span>
          <button type="button" onClick={() => setNotice(null)}>
            OK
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

render(<App />, document.getElementById("app") ?? document.body);
