import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf, Refusal, send } from "../api";
import { Failure } from "../parts/basics";
import { Languages } from "../parts/languages";
import { OwnStanding } from "../parts/standing";
import { rich, t } from "../text/translate";

interface Props {
  /** Why a login link did not work, if one was tried. */
  linkFailure: string | null;
  onDone: () => void;
}

export function Login({ linkFailure, onDone }: Props): JSX.Element {
  const field = useRef<HTMLInputElement>(null);
  const [error, setError] = useState<string | null>(null);
  const [isBusy, setBusy] = useState(false);
  useEffect(() => field.current?.focus(), []);

  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    setBusy(true);
    await send("POST", "session", { password: field.current?.value }).then(onDone, (why: unknown) =>
      setError(why instanceof Refusal && why.status === 401 ? t("wrongPassword") : messageOf(why)),
    );
    setBusy(false);
    field.current?.select();
  };
  return (
    <main class="login">
      <OwnStanding />
      <form class="card" onSubmit={submit}>
        <h1>Ownband</h1>
        <p class="quiet">{t("motto")}</p>
        <Failure why={error ? null : linkFailure} />
        <label>
          {t("password")}
          <input ref={field} type="password" autocomplete="current-password" required />
        </label>
        <Failure why={error} />
        <button type="submit" class="primary" disabled={isBusy}>
          {t("logIn")}
        </button>
        <p class="origin">{rich("howToLogIn")}</p>
      </form>
      <Languages />
    </main>
  );
}
