// The frame: logging in, the tabs, and messages that concern every view.

import { type JSX, render } from "preact";
import { useCallback, useEffect, useState } from "preact/hooks";
import { events, LIVE_MS, send, useEvent, usePoll } from "./api";
import { Waiting } from "./parts/basics";
import type { Now } from "./types";
import { CreditsView } from "./views/credits";
import { DeviceView } from "./views/device";
import { HistoryView } from "./views/history";
import { Login } from "./views/login";
import { NowView } from "./views/now";
import { PrioritiesView } from "./views/priorities";

const TABS: [view: string, words: string][] = [
  ["", "Now"],
  ["history", "History"],
  ["priorities", "Priorities"],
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
      return <PrioritiesView key={subject} app={subject} />;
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
        {now?.warnings.map((warning) => (
          <p class="banner" key={warning}>
            <b>Warning:</b> {warning}
          </p>
        ))}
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
  useEvent(
    "locked",
    useCallback(() => setLocked(true), []),
  );
  return isLocked ? <Login onDone={() => setLocked(false)} /> : <Frame />;
}

render(<App />, document.getElementById("app") ?? document.body);
