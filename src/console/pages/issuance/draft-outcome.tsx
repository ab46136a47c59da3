import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { DryRun } from "../../../client/index.js";
import { Notice, Warnings } from "../../ui/feedback.js";
import { Card, Disclosure } from "../../ui/layout.js";
import { CertificateFacts, Extensions, RequesterContent } from "../certificates/description.js";
import { DecisionView, type Proposal } from "../policy-tools/decision.js";

interface DraftOutcomeProps {
  outcome: Omit<DryRun, "dryRun"> & { refusal?: { detail: string } | undefined };
  proposal?: Proposal | undefined;
}

/** Brings a result into view: on a narrow screen it lies below the form, and on a wide one above the button. */
export function Result({ children }: { children: VNode | VNode[] }): VNode {
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => {
    element.current?.scrollIntoView({ block: "start" });
  }, []);
  return (
    <div class="stack result" ref={element}>
      {children}
    </div>
  );
}

/** The decision on a request, and the certificate that it would get. */
export function DraftOutcome({ outcome, proposal }: DraftOutcomeProps): VNode {
  const { draft, context, warnings, refusal } = outcome;
  return (
    <Result>
      <Card title="Decision">
        {refusal && (
          <Notice tone="warn" title="Policy allows it, but the CA would refuse">
            <p>{refusal.detail}</p>
          </Notice>
        )}
        <DecisionView decision={outcome} context={context} proposal={proposal} />
      </Card>
      <Card title="Would-be certificate">
        <Warnings warnings={warnings} />
        <CertificateFacts of={draft} />
        <Disclosure summary="Extensions">
          <Extensions of={draft.extensions} />
        </Disclosure>
      </Card>
      <RequesterContent of={draft} />
    </Result>
  );
}
