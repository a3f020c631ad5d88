import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf, send } from "../api";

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
      setError(messageOf(why)),
    );
    setBusy(false);
    field.current?.select();
  };
  return (
    <main class="login">
      <form class="card" onSubmit={submit}>
        <h1>Ownband</h1>
        <p class="quiet">See who uses your line, and decide who comes first.</p>
        {linkFailure && !error && (
          <p class="error" role="alert">
            {linkFailure}
          </p>
        )}
        <label>
          Password
          <input ref={field} type="password" autocomplete="current-password" required />
        </label>
        {error && (
          <p class="error" role="alert">
            {error}
          </p>
        )}
        <button type="submit" class="primary" disabled={isBusy}>
          Log in
        </button>
        <p class="origin">
          Whoever runs the router gets a login link from Ownband's page in LuCI, or with{" "}
          <code>ownband link</code>, and can set a password with <code>ownband passwd</code>.
        </p>
      </form>
    </main>
  );
}
