// What the daemon has found wrong: findings with their remedies, and its other warnings.

import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { change } from "../api";
import { coded, t } from "../text/translate";
import type { Finding, Now, Remedy } from "../types";
import { sentence } from "../words";

const CAUSES: Record<Finding["cause"], string> = {
  slow_line: t("slowLine"),
  upload_full: t("uploadFull"),
  bypass: t("bypass"),
  cpu: t("cpu"),
  wasted_line: t("wastedLine"),
  bufferbloat: t("bufferbloat"),
};
/** A finding whose cause is gone takes up to this long to go too. */
const SETTLING_MS = 20_000;

function RemedyButton({ remedy }: { remedy: Remedy }): JSX.Element {
  const [isSettling, setSettling] = useState(false);
  useEffect(() => {
    const timer = isSettling ? setTimeout(() => setSettling(false), SETTLING_MS) : 0;
    return () => clearTimeout(timer);
  }, [isSettling]);
  return (
    <div class="remedy">
      <button
        type="button"
        class="primary"
        lang="en"
        onClick={() => change("PATCH", "line", remedy.change).then(setSettling)}
      >
        {remedy.label}
      </button>
      <span role="status">{isSettling && t("remedied")}</span>
    </div>
  );
}

export function Alerts({ now: { findings, warnings } }: { now: Now }): JSX.Element {
  // Each finding is among the warnings too.
  const others = warnings.filter(
    (each) => !findings.some(({ message, fix }) => each === `${message}; ${fix}`),
  );
  // A finding's figures change while it stands, so they cannot be its key.
  const key = (finding: Finding): string =>
    `${finding.cause} ${findings.filter(({ cause }) => cause === finding.cause).indexOf(finding)}`;
  return (
    <>
      {findings.map((finding) => (
        <section class="banner finding" key={key(finding)}>
          <h2>{CAUSES[finding.cause]}</h2>
          <p lang="en">
            {coded(sentence(finding.message))} {coded(sentence(finding.fix))}
          </p>
          {finding.remedy && <RemedyButton remedy={finding.remedy} />}
        </section>
      ))}
      {others.map((warning) => (
        <p class="banner" key={warning}>
          <b>{t("warning")}</b> <span lang="en">{coded(warning)}</span>
        </p>
      ))}
    </>
  );
}
