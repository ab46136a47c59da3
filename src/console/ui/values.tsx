import type { ComponentChildren, VNode } from "preact";
import { may } from "../lib/api.js";
import { arnName, fromNow, heldByText, shortArn, words } from "../lib/format.js";
import { href } from "../lib/router.js";
import { Button } from "./button.js";
import { type Tone, toast } from "./feedback.js";

export function Badge({ tone, children }: { tone?: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone ?? ""}`}>{children}</span>;
}

const STATUS_TONES: Record<string, Tone> = {
  valid: "good",
  active: "good",
  allowed: "good",
  revoked: "bad",
  denied: "bad",
  on_hold: "warn",
  failed: "warn",
  conditional: "warn",
  pending_certificate: "warn",
};

export function Status({ of }: { of: string }): VNode {
  return <Badge tone={STATUS_TONES[of.toLowerCase()]}>{words(of)}</Badge>;
}

const exactFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** In the reader's time zone; the tooltip has UTC. */
export function Time({ at, relative }: { at: string; relative?: boolean }): VNode {
  return (
    <time dateTime={at} title={at}>
      {relative ? fromNow(at) : exactFormat.format(new Date(at))}
    </time>
  );
}

export function None({ children = "None" }: { children?: string }): VNode {
  return <span class="muted">{children}</span>;
}

/** With `section`, each name links to its page there. */
export function Chips({ of, section }: { of: readonly string[]; section?: string }): VNode {
  if (of.length === 0) return <None />;
  return (
    <span class="chips">
      {of.map((text) =>
        section ? (
          <a key={text} class="chip" href={href(section, text)}>
            {text}
          </a>
        ) : (
          <span key={text} class="chip">
            {text}
          </span>
        ),
      )}
    </span>
  );
}

export function Tags({ of }: { of: Record<string, string> }): VNode {
  return <Chips of={Object.entries(of).map(([key, value]) => `${key}=${value}`)} />;
}

export function Principal({ arn }: { arn: string }): VNode {
  return <span title={arn}>{shortArn(arn)}</span>;
}

const PRINCIPAL_PAGES = [
  { prefix: "user/", section: "users", action: "pki:GetUser" },
  { prefix: "role/", section: "roles", action: "pki:GetRole" },
] as const;

/** A user or role links to its page, for those who may open it. */
export function PrincipalLink({ arn }: { arn: string }): VNode {
  const page = PRINCIPAL_PAGES.find(({ prefix, action }) => shortArn(arn).startsWith(prefix) && may(action));
  if (!page) return <Principal arn={arn} />;
  return (
    <a href={href(page.section, arnName(arn))} title={arn}>
      {shortArn(arn)}
    </a>
  );
}

export function PrincipalLinks({ arns, none }: { arns: readonly string[]; none?: string }): VNode {
  if (arns.length === 0) return <None>{none}</None>;
  return (
    <span class="chips">
      {arns.map((arn) => (
        <span key={arn} class="chip">
          <PrincipalLink arn={arn} />
        </span>
      ))}
    </span>
  );
}

export function HeldBy({ holders }: { holders: readonly string[] | undefined }): VNode | null {
  return holders?.length ? <span class="subline">{heldByText(holders)}</span> : null;
}

export function TemplateLink({ arn }: { arn: string }): VNode {
  const [name, version] = arnName(arn).split("/V");
  return <a href={href("templates", name, { version })}>{arnName(arn)}</a>;
}

async function copy(text: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    toast("Copied");
  } catch {
    toast("The browser would not copy; select the text instead");
  }
}

export function Copyable({ text, what }: { text: string; what: string }): VNode {
  return (
    <span class="copyable">
      <code>{text}</code>
      <Button kind="quiet" icon="copy" label={`Copy the ${what}`} onClick={() => copy(text)} />
    </span>
  );
}
