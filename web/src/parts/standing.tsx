// The controls that apply to one device: which is in force, and why.

import type { JSX } from "preact";
import { usePoll } from "../api";
import { causeWords, effectWords } from "../restrictions";
import { t } from "../text/translate";
import type { RouterClock } from "../time";
import type { Restriction, Visitor } from "../types";
import { Card } from "./basics";
import { QuotaMeter } from "./quota";

const VISITOR_MS = 5000;

/** They come in the order in which they win. */
export function Restrictions({
  restrictions,
  router,
}: {
  restrictions: Restriction[];
  router: RouterClock;
}): JSX.Element {
  return (
    <ol class="rows" id="restrictions">
      {restrictions.map((restriction, place) => (
        <li class="row" key={place}>
          <span class="body">
            <b>{effectWords(restriction, router)}</b>
            <span class="quiet">{causeWords(restriction)}</span>
          </span>
          <span class={restriction.is_in_force ? "badge" : "quiet"}>
            {restriction.is_in_force ? t("inForce") : t("notInForce")}
          </span>
        </li>
      ))}
    </ol>
  );
}

/** Tells someone who has no login why their own device is paused or slowed. It is empty if it is neither. */
export function OwnStanding(): JSX.Element | null {
  const { data: visitor, error } = usePoll<Visitor>("me", VISITOR_MS);
  const restrictions = visitor?.standing.restrictions.filter((each) => each.is_in_force) ?? [];
  if (!visitor || error || (restrictions.length === 0 && !visitor.standing.quota)) {
    return null;
  }
  const { is_paused, quota } = visitor.standing;
  return (
    <Card title={is_paused ? t("youArePaused") : t("yourDevice")}>
      <Restrictions restrictions={restrictions} router={visitor} />
      {quota && <QuotaMeter state={quota} router={visitor} />}
    </Card>
  );
}
