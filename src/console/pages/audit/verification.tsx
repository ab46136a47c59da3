import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Verification } from "../../../api/audit.js";
import { api } from "../../lib/api.js";
import { useTask } from "../../lib/async.js";
import { count, number } from "../../lib/format.js";
import { Button } from "../../ui/button.js";
import { ErrorNotice, Notice } from "../../ui/feedback.js";

const MAX_PROBLEMS = 10;

function combine(before: Verification | undefined, stretch: Verification): Verification {
  if (!before) return stretch;
  return {
    ...stretch,
    intact: before.intact && stretch.intact,
    problems: [...before.problems, ...stretch.problems],
    checkpoints: before.checkpoints + stretch.checkpoints,
    events: before.events + stretch.events,
    lastEventId: Math.max(before.lastEventId, stretch.lastEventId),
  };
}

function Verdict({
  result,
  isBusy,
  onContinue,
}: {
  result: Verification;
  isBusy: boolean;
  onContinue(): void;
}): VNode {
  const { intact, problems, events, checkpoints, lastEventId, nextCursor } = result;
  const matched = `${count(events, "event")} checked against ${count(checkpoints, "signed checkpoint")}.`;
  if (!intact) {
    return (
      <Notice tone="bad" title="The log does not match its checkpoints">
        {problems.slice(0, MAX_PROBLEMS).map((problem) => (
          <p key={problem}>{problem}</p>
        ))}
        <p>Run certgate audit verify for a full report.</p>
      </Notice>
    );
  }
  if (checkpoints === 0)
    return <Notice tone="warn">No checkpoint is signed yet, so there is nothing to verify.</Notice>;
  if (nextCursor === undefined) {
    return (
      <Notice tone="good" title="The log is intact">
        <p>
          {matched} Events after number {number(lastEventId)} wait for the next one.
        </p>
      </Notice>
    );
  }
  return (
    <Notice tone="info" title={`Intact up to event ${number(lastEventId)}; the rest is not checked yet`}>
      <p>{matched}</p>
      <Button isBusy={isBusy} onClick={onContinue}>
        Verify the rest
      </Button>
    </Notice>
  );
}

/** Checks one stretch by itself. A long log is checked to its end only on request, and only while the page is open. */
export function VerificationState(): VNode {
  const [result, setResult] = useState<Verification>();
  const task = useTask();
  const isShown = useRef(true);
  const verify = (toTheEnd: boolean): Promise<void> =>
    task.run(async () => {
      let soFar = result;
      do {
        soFar = combine(soFar, await api.verifyAuditLog({ cursor: soFar?.nextCursor }));
        setResult(soFar);
      } while (toTheEnd && isShown.current && soFar.nextCursor !== undefined);
    });
  useEffect(() => {
    void verify(false);
    return () => {
      isShown.current = false;
    };
  }, []);

  if (task.error !== undefined) return <ErrorNotice error={task.error} onRetry={() => verify(false)} />;
  if (result) return <Verdict result={result} isBusy={task.isBusy} onContinue={() => verify(true)} />;
  return (
    <Notice tone="info" title="Verifying the log">
      <p aria-busy="true">Checking events against the signed checkpoints…</p>
    </Notice>
  );
}
