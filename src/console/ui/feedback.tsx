import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import { CertgateError } from "../../client/index.js";
import { messageOf } from "../../common/errors.js";
import { hasStatus, may } from "../lib/api.js";
import type { Loading } from "../lib/async.js";
import { href } from "../lib/router.js";
import { Store, useStore } from "../lib/store.js";
import { Button } from "./button.js";
import { Icon, type IconName } from "./icon.js";

export type Tone = "good" | "bad" | "warn" | "info";

const TONE_ICONS: Record<Tone, IconName> = { good: "check", bad: "alert", warn: "alert", info: "info" };

export function Notice(props: { tone: Tone; title?: string; children?: ComponentChildren }): VNode {
  return (
    <div class={`notice ${props.tone}`} role={props.tone === "bad" ? "alert" : "status"}>
      <Icon name={TONE_ICONS[props.tone]} />
      <div>
        {props.title && <strong>{props.title}</strong>}
        {props.children}
      </div>
    </div>
  );
}

export function Warnings({ warnings }: { warnings: readonly string[] }): VNode | null {
  if (warnings.length === 0) return null;
  return (
    <Notice tone="warn">
      {warnings.map((warning) => (
        <p key={warning}>{warning}</p>
      ))}
    </Notice>
  );
}

const ERROR_TITLES: Record<number, string> = {
  0: "The gateway cannot be reached",
  401: "Not signed in",
  403: "Not allowed",
  404: "Not found",
  429: "Too many requests",
  500: "The gateway failed",
  503: "The gateway is unavailable",
};

export function ErrorNotice({ error, onRetry }: { error: unknown; onRetry?: () => unknown }): VNode | null {
  if (error === undefined) return null;
  const problem = error instanceof CertgateError ? error.problem : undefined;
  const isAudited = problem?.code === "access_denied" && may("pki:ListAuditEvents");
  return (
    <Notice tone="bad" title={problem && ERROR_TITLES[problem.status]}>
      <p>{messageOf(error)}</p>
      {problem && problem.status >= 500 && problem.requestId && <p>Request id: {problem.requestId}</p>}
      {isAudited && (
        <a href={href("audit", undefined, { requestId: problem.requestId })}>See it in the audit log</a>
      )}
      {onRetry && !hasStatus(error, 400, 403, 404) && <Button onClick={onRetry}>Try again</Button>}
    </Notice>
  );
}

export function Empty(props: { icon: IconName; title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <Icon name={props.icon} />
      <strong>{props.title}</strong>
      {props.children && <p>{props.children}</p>}
    </div>
  );
}

export function Spinner(): VNode {
  return <div class="spinner" role="status" aria-label="Loading" aria-busy="true" />;
}

/** Shows what was fetched, or why it is not there. A failed refresh leaves the content in place. */
export function Loaded<T>({
  from,
  children,
}: {
  from: Loading<T>;
  children(data: T): ComponentChildren;
}): VNode {
  return (
    <>
      <ErrorNotice error={from.error} onRetry={from.reload} />
      {from.data === undefined ? from.error === undefined && <Spinner /> : children(from.data)}
    </>
  );
}

const announcement = new Store<{ text: string } | undefined>(undefined);
const TOAST_TIME = 5000;

export function toast(text: string): void {
  announcement.set({ text });
}

export function Toasts(): VNode {
  const shown = useStore(announcement);
  useEffect(() => {
    const timer = setTimeout(() => announcement.set(undefined), TOAST_TIME);
    return () => clearTimeout(timer);
  }, [shown]);
  return (
    <div class="toasts" role="status">
      {shown && <p>{shown.text}</p>}
    </div>
  );
}
