import type { ComponentChildren, VNode } from "preact";
import { useEffect, useErrorBoundary, useRef, useState } from "preact/hooks";
import { messageOf } from "../../common/errors.js";
import { session } from "../lib/api.js";
import { type Place, usePlace } from "../lib/router.js";
import { resumeSession } from "../lib/session.js";
import { useStore } from "../lib/store.js";
import { Button } from "../ui/button.js";
import { Empty, ErrorNotice, Spinner, Toasts, toast } from "../ui/feedback.js";
import { Card, Page } from "../ui/layout.js";
import { SECTIONS } from "./sections.js";
import { Sidebar } from "./sidebar.js";
import { SignInDialog, SignInPage } from "./sign-in.js";

function Content({ place: { section: path, id } }: { place: Place }): VNode {
  const section = SECTIONS.find((candidate) => candidate.path === path);
  if (section && id === undefined) return <section.List />;
  if (section?.Detail && id !== undefined) return <section.Detail id={id} />;
  return (
    <Page title="Page not found">
      <Card>
        <Empty icon="search" title="The console has no such page">
          Check the address, or choose a page from the menu.
        </Empty>
      </Card>
    </Page>
  );
}

/** A fault in one page leaves the menu, and every draft, intact. */
function Boundary({ children }: { children: ComponentChildren }): VNode {
  const [error, reset] = useErrorBoundary((thrown) => console.error(thrown));
  if (!error) return <>{children}</>;
  return (
    <Page title="This page failed">
      <ErrorNotice error={error} onRetry={reset} />
    </Page>
  );
}

function Shell({ arn }: { arn: string }): VNode {
  const place = usePlace();
  const main = useRef<HTMLElement>(null);
  const pageKey = `${place.section}/${place.id}`;
  const shownKey = useRef(pageKey);
  useEffect(() => {
    if (shownKey.current === pageKey) return;
    shownKey.current = pageKey;
    scrollTo(0, 0);
    main.current?.focus({ preventScroll: true });
  }, [pageKey]);
  return (
    <div class="shell">
      <nav class="skip" aria-label="Shortcuts">
        <Button onClick={() => main.current?.focus()}>Skip to content</Button>
      </nav>
      <Sidebar arn={arn} />
      <main ref={main} tabIndex={-1}>
        <Boundary key={pageKey}>
          <Content place={place} />
        </Boundary>
      </main>
    </div>
  );
}

export function App(): VNode {
  const { current, hasEnded } = useStore(session);
  const [start, setStart] = useState<{ error?: unknown }>();
  useEffect(() => {
    const resume = (): void => {
      resumeSession().then(
        () => setStart({}),
        (error: unknown) => {
          setStart(session.value.current ? {} : { error });
          if (session.value.current) toast(messageOf(error));
        },
      );
    };
    resume();
    // A link pasted into an open console changes only the fragment, and loads nothing.
    addEventListener("hashchange", resume);
  }, []);

  if (!start) return <Spinner />;
  if (!current) return <SignInPage startError={start.error} />;
  return (
    <>
      <Shell key={current.arn} arn={current.arn} />
      {hasEnded && <SignInDialog />}
      <Toasts />
    </>
  );
}
