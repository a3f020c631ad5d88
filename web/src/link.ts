// The one-time login link, `#/login/<secret>`, that LuCI or `ownband link` gives an administrator.

import { messageOf, Refusal, send } from "./api";
import { t } from "./text/translate";

const PREFIX = "#/login/";

/** Returns the secret if the address holds one, and takes it out of the address bar and the tab's history. */
export function takeSecret(): string | null {
  if (!location.hash.startsWith(PREFIX)) {
    return null;
  }
  const secret = location.hash.slice(PREFIX.length);
  history.replaceState(null, "", "#/");
  return secret;
}

/** Logs in with a link's secret. Returns why that failed, or null if the browser is now logged in. */
export async function redeem(secret: string): Promise<string | null> {
  try {
    await send("POST", "session", { link: secret });
    return null;
  } catch (error) {
    const failure =
      error instanceof Refusal && error.status === 401
        ? t("linkExpired")
        : t("linkAgain", { error: messageOf(error) });
    // A browser that was logged in before does not need the link.
    return send("GET", "now").then(
      () => null,
      () => failure,
    );
  }
}
