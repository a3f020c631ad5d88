// The state of the line in a sentence or two. It is green only while the delay is measured, and low.

import type { ComponentChildren, JSX } from "preact";
import { BUSY_BPS, doing } from "../activity";
import { BAD_MS, type Direction, GOOD_MS, inForce, isHeldBack, limitOf, rateOf, worstDelay } from "../line";
import { rich, t } from "../text/translate";
import type { Device, Now } from "../types";
import { delay, deviceLink, deviceName } from "../words";

/** A limit or a cap counts as reached from this part of it on. */
const FULL = 0.88;

type Judgement = [tone: "good" | "neutral" | "warning", headline: string, rest: ComponentChildren];

function name(device: Device): JSX.Element {
  return <bdi>{deviceName(device)}</bdi>;
}

/** The devices that are busy in this direction, the busiest first. */
function busy(devices: Device[], direction: Direction): Device[] {
  return devices
    .filter((device) => rateOf(device, direction) >= BUSY_BPS)
    .sort((a, b) => rateOf(b, direction) - rateOf(a, direction));
}

function isFull(now: Now, direction: Direction): boolean {
  const limit = inForce(limitOf(now, direction), now.mode);
  return (
    limit !== null && (rateOf(now, direction) >= FULL * limit || (direction === "down" && isHeldBack(now)))
  );
}

function share(now: Now, device: Device, direction: Direction): ComponentChildren {
  const percent = Math.min(100, Math.round((rateOf(device, direction) / rateOf(now, direction)) * 100));
  return rich("takes", { name: name(device), percent, doing: doing(device) });
}

/** Judges a line whose limit is reached, or returns null if neither limit is. */
function judgeFull(now: Now, devices: Device[]): Judgement | null {
  const [[top, next], [uploader]] = [busy(devices, "down"), busy(devices, "up")];
  const first = devices.find((device) => device.first_seconds !== null);
  if (top && isFull(now, "down")) {
    return [
      "warning",
      t("lineFull"),
      <>
        {share(now, top, "down")} {first ? rich("comesFirst", { name: name(first) }) : next && t("stutters")}
      </>,
    ];
  }
  if (uploader && isFull(now, "up")) {
    return [
      "warning",
      t("uploadIsFull"),
      <>
        {share(now, uploader, "up")} {t("callStutters")}
      </>,
    ];
  }
  return null;
}

/** Judges a line that is shaped, is not full and does not lag. */
function judgeCalm(now: Now, devices: Device[], added: number | null): Judgement {
  const capped = devices.find((device) =>
    device.apps.some(
      (app) => app.limit_bps !== null && Math.max(app.rate_bps, app.upload_rate_bps) >= FULL * app.limit_bps,
    ),
  );
  // Whoever a pause, a rule or a quota holds back should not be sent to look at the Wi-Fi.
  const isControlled = devices.some(({ standing }) =>
    standing.restrictions.some(
      ({ is_in_force, effect, cause }) =>
        is_in_force && cause !== "cap" && (effect === "pause" || effect === "limit"),
    ),
  );
  const controlled = isControlled ? t("someControlled") : null;
  const cap = capped
    ? rich("heldByCap", { name: <a href={deviceLink(capped.id)}>{name(capped)}</a> })
    : controlled;
  if (now.findings.length > 0) {
    return ["warning", t("needsAttention"), t("seeAbove")];
  }
  if (added === null) {
    return ["neutral", t("delayUnknown"), cap ?? t("measuresLater")];
  }
  if (added >= GOOD_MS) {
    return ["neutral", t("lagsLittle"), cap ?? t("fewNotice")];
  }
  if (now.warnings.length > 0) {
    return [
      "neutral",
      t("delayLow"),
      <>
        {t("butSee")} {cap}
      </>,
    ];
  }
  return ["good", t("hasRoom"), cap ?? t("elsewhere")];
}

export function noEffect(): ComponentChildren {
  return rich("noEffect", { link: <a href="#/line">{t("shapingIsOn")}</a> });
}

function judge(now: Now, devices: Device[]): Judgement {
  const added = worstDelay(now);
  const lag = added !== null && added >= BAD_MS && t("queuesAdd", { delay: delay(added) });
  if (now.mode === "watch") {
    return [
      lag ? "warning" : "neutral",
      t("watchingOnly"),
      <>
        {lag} {noEffect()}
      </>,
    ];
  }
  if (!now.shaping) {
    return ["warning", t("notDividing"), t("flowsOnly")];
  }
  if (now.has_gaps) {
    return ["warning", t("goesAround"), t("notShown")];
  }
  if (lag) {
    return ["warning", t("lags"), t("firstHelpsLittle", { lag })];
  }
  return judgeFull(now, devices) ?? judgeCalm(now, devices, added);
}

export function Verdict({ now, devices }: { now: Now; devices: Device[] }): JSX.Element {
  const [tone, headline, rest] = judge(now, devices);
  return (
    <p class={`verdict ${tone}`}>
      <b>{headline}</b> {rest}
    </p>
  );
}
