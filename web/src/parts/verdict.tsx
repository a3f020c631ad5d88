// The state of the line in a sentence or two. It is green only while the delay is measured, and low.

import type { ComponentChildren, JSX } from "preact";
import { BUSY_BPS, doing } from "../activity";
import { BAD_MS, type Direction, GOOD_MS, inForce, isHeldBack, limitOf, rateOf, worstDelay } from "../line";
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

function share(now: Now, device: Device, direction: Direction): JSX.Element {
  const percent = Math.min(100, Math.round((rateOf(device, direction) / rateOf(now, direction)) * 100));
  return (
    <>
      {name(device)} takes {percent}% of it ({doing(device)}).
    </>
  );
}

/** Judges a line whose limit is reached, or returns null if neither limit is. */
function judgeFull(now: Now, devices: Device[]): Judgement | null {
  const [[top, next], [uploader]] = [busy(devices, "down"), busy(devices, "up")];
  const first = devices.find((device) => device.first_seconds !== null);
  if (top && isFull(now, "down")) {
    return [
      "warning",
      "The line is full.",
      <>
        {share(now, top, "down")}{" "}
        {first ? <>{name(first)} comes first.</> : next && "If something stutters, put its device first."}
      </>,
    ];
  }
  if (uploader && isFull(now, "up")) {
    return [
      "warning",
      "The upload is full.",
      <>{share(now, uploader, "up")} If a call stutters for others, put its device first.</>,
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
  const cap = capped && (
    <>
      <a href={deviceLink(capped.id)}>{name(capped)}</a> is held back by a cap.
    </>
  );
  if (now.findings.length > 0) {
    return ["warning", "The line needs attention.", "The warning above says what to do."];
  }
  if (added === null) {
    return [
      "neutral",
      "The delay is not measured yet.",
      cap ?? "Ownband is shaping, and measures it as the line is used.",
    ];
  }
  if (added >= GOOD_MS) {
    return ["neutral", "The line lags a little.", cap ?? "Few calls or games will notice."];
  }
  if (now.warnings.length > 0) {
    return ["neutral", "The delay is low,", <>but see the warning above. {cap}</>];
  }
  return [
    "good",
    "The line has room, and the delay is low.",
    cap ?? "If something stutters, the cause is likely elsewhere: the Wi-Fi or the service.",
  ];
}

function judge(now: Now, devices: Device[]): Judgement {
  const added = worstDelay(now);
  const lag = added !== null && added >= BAD_MS && `Queues add ${delay(added)} of delay.`;
  if (now.mode === "watch") {
    return [
      lag ? "warning" : "neutral",
      "Watching only.",
      <>
        {lag} Priorities and caps have no effect until <a href="#/line">shaping is on</a>.
      </>,
    ];
  }
  if (!now.shaping) {
    return ["warning", "Ownband is not dividing the line.", "Traffic flows, but priorities have no effect."];
  }
  if (now.has_gaps) {
    return [
      "warning",
      "Some traffic goes around Ownband.",
      "It is not shown here, and can fill the line. The warning above says what to do.",
    ];
  }
  if (lag) {
    return ["warning", "The line lags.", `${lag} While they do, putting a device first helps little.`];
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
