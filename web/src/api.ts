// Talks to the daemon, and keeps what a view shows up to date.

import { useEffect, useState } from "preact/hooks";
import { t } from "./text/translate";
import type { Controls, Device } from "./types";
import { sentence } from "./words";

const PATIENCE_MS = 8000;
export const LIVE_MS = 2000;

/** `changed` makes every view ask again; `notice` carries why a change failed. */
export const events = new EventTarget();

export function useEvent(name: "changed" | "locked" | "notice", listener: (event: Event) => void): void {
  useEffect(() => {
    events.addEventListener(name, listener);
    return () => events.removeEventListener(name, listener);
  }, [name, listener]);
}

/** An answer of the daemon's that is not a success. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export async function send(method: string, path: string, body?: object): Promise<Response> {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), PATIENCE_MS);
  const request = { method, signal: stop.signal, body: body ? JSON.stringify(body) : null };
  const response = await fetch(`api/v1/${path}`, request)
    .catch(() => Promise.reject(new Error(t("noAnswer"))))
    .finally(() => clearTimeout(timer));
  if (response.ok) {
    return response;
  }
  if (response.status === 401) {
    events.dispatchEvent(new Event("locked"));
  }
  const { message }: { message: string } = await response
    .json()
    .catch(() => ({ message: response.statusText }));
  throw new Refusal(sentence(message), response.status);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Makes a change, and returns why it failed, or null if it went well. */
export async function attempt(method: string, path: string, body?: object): Promise<string | null> {
  const failure = await send(method, path, body).then(() => null, messageOf);
  events.dispatchEvent(new Event("changed"));
  return failure;
}

/** Makes a change, says so if it fails, and returns whether it went well. */
export async function change(method: string, path: string, body?: object): Promise<boolean> {
  const failure = await attempt(method, path, body);
  events.dispatchEvent(new CustomEvent("notice", { detail: failure }));
  return failure === null;
}

export interface Polled<T> {
  /** The last answer, which stays while the router is away. */
  data: T | null;
  error: string | null;
}

/** Polls `path` at this interval while the page is visible, and at once after any change. */
export function usePoll<T>(path: string, intervalMs: number): Polled<T> {
  const [state, setState] = useState<Polled<T> & { path: string }>({ data: null, error: null, path });
  useEffect(() => {
    let [timer, round] = [0, 0];
    const ask = async (): Promise<void> => {
      clearTimeout(timer);
      const mine = ++round;
      const answer = await send("GET", path)
        .then(async (response) => ({ data: (await response.json()) as T, error: null }))
        .catch((error: unknown) => ({ data: null, error: messageOf(error) }));
      if (mine === round) {
        setState((old) => ({ ...answer, data: answer.data ?? (old.path === path ? old.data : null), path }));
        timer = document.hidden ? 0 : setTimeout(ask, answer.error ? LIVE_MS : intervalMs);
      }
    };
    ask();
    events.addEventListener("changed", ask);
    document.addEventListener("visibilitychange", ask);
    return () => {
      round++;
      clearTimeout(timer);
      events.removeEventListener("changed", ask);
      document.removeEventListener("visibilitychange", ask);
    };
  }, [path, intervalMs]);
  return state.path === path ? state : { data: null, error: null };
}

/** The controls and the devices, which most views need together. */
export function useHousehold(): {
  controls: Controls | null;
  devices: Device[] | null;
  error: string | null;
} {
  const controls = usePoll<Controls>("controls", LIVE_MS);
  const devices = usePoll<Device[]>("devices", LIVE_MS);
  return { controls: controls.data, devices: devices.data, error: controls.error ?? devices.error };
}
