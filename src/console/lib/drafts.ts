import { useState } from "preact/hooks";
import { session } from "./api.js";

// Unsaved edits live in the tab's storage: they outlast a reload, a detour to another page and a new sign-in.
const PREFIX = "certgate.draft ";

function storageKey(key: string): string {
  return `${PREFIX}${session.value.current?.arn} ${key}`;
}

function read<T>(key: string): T | undefined {
  const text = sessionStorage.getItem(storageKey(key));
  return text === null ? undefined : (JSON.parse(text) as T);
}

function write(key: string, value: unknown): void {
  sessionStorage.removeItem(storageKey(key));
  try {
    if (value !== undefined) sessionStorage.setItem(storageKey(key), JSON.stringify(value));
  } catch {
    // The storage is full. The open page still holds the edit.
  }
}

export function forgetDrafts(): void {
  for (const key of Object.keys(sessionStorage)) if (key.startsWith(PREFIX)) sessionStorage.removeItem(key);
}

/** State that this tab remembers for this principal. Undefined forgets it. */
export function useDraft<T>(key: string): [T | undefined, (value: T | undefined) => void] {
  const [value, setValue] = useState(() => read<T>(key));
  const keep = (next: T | undefined): void => {
    write(key, next);
    setValue(next);
  };
  return [value, keep];
}

export interface Versioned<T> {
  value: T;
  /** 0 if nothing is saved yet. */
  version: number;
}

/** Leaves a value for the editor of an entry that is not saved yet. */
export function startDraft(key: string, value: unknown): void {
  write(key, { value, version: 0 } satisfies Versioned<unknown>);
}

export function draftValue<T>(key: string): T | undefined {
  return read<Versioned<T>>(key)?.value;
}

export interface Edit<T> {
  value: T;
  saved: Versioned<T>;
  /** The version that the edit began from, and so the one a save must expect. */
  baseVersion: number;
  isDirty: boolean;
  /** Someone saved another version since the edit began. */
  isBehind: boolean;
  set(value: T): void;
  /** Keeps the edit, now as a change to the newest version. */
  rebase(): void;
  discard(): void;
}

export function useEdit<T>(key: string, saved: Versioned<T>): Edit<T> {
  const [stored, keep] = useDraft<Versioned<T>>(key);
  const differs = (value: T): boolean => JSON.stringify(value) !== JSON.stringify(saved.value);
  const draft = stored && differs(stored.value) ? stored : undefined;
  const { value, version } = draft ?? saved;
  return {
    value,
    saved,
    baseVersion: version,
    isDirty: draft !== undefined,
    isBehind: version !== saved.version,
    set: (next) => keep(differs(next) ? { value: next, version } : undefined),
    rebase: () => keep({ value, version: saved.version }),
    discard: () => keep(undefined),
  };
}
