// A dialog for one change, which rises from the bottom of a phone's screen.

import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { attempt } from "../api";
import { t } from "../text/translate";
import { Failure } from "./basics";

export interface Changing {
  /** Makes a change. The sheet closes if it went well, and else says why not. */
  finish: (method: string, path: string, body?: object) => Promise<void>;
  /** Says what is wrong with what was filled in. */
  refuse: (why: string) => void;
}

interface Props {
  title: string;
  onClose: () => void;
  /** Makes the sheet a form, with a button that saves it. */
  onSave?: (changing: Changing) => void;
  children: (changing: Changing) => ComponentChildren;
}

export function Sheet({ title, onClose, onSave, children }: Props): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const [failure, refuse] = useState<string | null>(null);
  // A second tap on a slow router must not add a rule twice.
  const isBusy = useRef(false);
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const close = (): void => dialog.current?.close();
  const finish: Changing["finish"] = async (method, path, body) => {
    if (!isBusy.current) {
      isBusy.current = true;
      const why = await attempt(method, path, body);
      isBusy.current = false;
      why === null ? close() : refuse(why);
    }
  };
  const submit = (event: Event): void => {
    event.preventDefault();
    onSave?.({ finish, refuse });
  };
  return (
    <dialog ref={dialog} aria-labelledby="sheet-title" onClose={onClose}>
      <form class="card" onSubmit={submit}>
        {/* The title takes the focus, or a phone's keyboard would cover the sheet at once. */}
        <h2 id="sheet-title" tabIndex={-1} autofocus>
          {title}
        </h2>
        {children({ finish, refuse })}
        <div class="ending">
          <Failure why={failure} />
          <div class="buttons">
            <button type="button" onClick={close}>
              {t("cancel")}
            </button>
            {onSave && (
              <button type="submit" class="primary">
                {t("save")}
              </button>
            )}
          </div>
        </div>
      </form>
    </dialog>
  );
}
