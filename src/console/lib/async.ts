import { useEffect, useRef, useState } from "preact/hooks";
import { hasStatus, session } from "./api.js";
import { useStore } from "./store.js";

export interface Loading<T> {
  /** The last answer. It stays while a newer one is on its way. */
  data: T | undefined;
  error: unknown;
  isBusy: boolean;
  reload(): Promise<void>;
}

/** Fetches when `inputs` change. An answer to an older question is dropped. */
export function useLoad<T>(load: () => Promise<T>, inputs: readonly unknown[] = []): Loading<T> {
  const question = JSON.stringify(inputs);
  const [state, setState] = useState<{ data?: T; error?: unknown; answers?: string }>({});
  const latest = useRef({ turn: 0, load, question });
  Object.assign(latest.current, { load, question });

  async function reload(): Promise<void> {
    const turn = ++latest.current.turn;
    const answers = latest.current.question;
    try {
      const data = await latest.current.load();
      if (turn === latest.current.turn) setState({ data, answers });
    } catch (error) {
      if (turn !== latest.current.turn) return;
      setState((before) => ({ data: before.answers === answers ? before.data : undefined, error, answers }));
    }
  }

  useEffect(() => void reload(), [question]);
  const { current } = useStore(session);
  useEffect(() => {
    if (hasStatus(state.error, 401, 403)) void reload();
  }, [current]);
  return { data: state.data, error: state.error, isBusy: state.answers !== question, reload };
}

/** Fetches nothing for someone who would only be denied. */
export function useLoadIf<T>(
  isPermitted: boolean,
  load: () => Promise<T>,
  inputs: readonly unknown[] = [],
): Loading<T> {
  return useLoad(async () => (isPermitted ? load() : undefined), [isPermitted, ...inputs]) as Loading<T>;
}

export interface Task {
  isBusy: boolean;
  error: unknown;
  /** Does nothing while an earlier run is under way, so a double click acts once. */
  run(work: () => Promise<unknown>): Promise<void>;
}

export function useTask(): Task {
  const [state, setState] = useState<{ isBusy: boolean; error?: unknown }>({ isBusy: false });
  const isRunning = useRef(false);
  async function run(work: () => Promise<unknown>): Promise<void> {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ isBusy: true });
    try {
      await work();
      setState({ isBusy: false });
    } catch (error) {
      setState({ isBusy: false, error });
    } finally {
      isRunning.current = false;
    }
  }
  return { isBusy: state.isBusy, error: state.error, run };
}

const TYPING_PAUSE = 500;

/** The text as it was when typing last paused. */
export function useSettled(text: string): string {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(text), TYPING_PAUSE);
    return () => clearTimeout(timer);
  }, [text]);
  return settled;
}
