import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { explain } from "../../../policy/explain.js";
import type { ConditionReport, Decision, RequestContext, StatementRef } from "../../../policy/index.js";
import { statementRange } from "../../editor/statements.js";
import { api, may } from "../../lib/api.js";
import { useLoad } from "../../lib/async.js";
import { pretty } from "../../lib/format.js";
import { href } from "../../lib/router.js";
import { Notice, type Tone } from "../../ui/feedback.js";
import { Disclosure, Facts } from "../../ui/layout.js";
import { Table } from "../../ui/table.js";
import { Badge, Chips, None, PrincipalLink } from "../../ui/values.js";

/** An unsaved edit that the decision was made with. */
export interface Proposal {
  name: string;
  text: string;
}

const MAX_STATEMENTS = 3;

function Highlighted({
  text,
  index,
  tone,
  label,
}: {
  text: string;
  index: number;
  tone: Tone;
  label: string;
}): VNode {
  const box = useRef<HTMLElement>(null);
  const { from, to } = statementRange(text, index) ?? { from: 0, to: 0 };
  useLayoutEffect(() => {
    box.current?.scrollTo(0, (box.current.querySelector("mark")?.offsetTop ?? 0) - 24);
  }, [text, index]);
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard has to reach it
    <figure ref={box} class={`code scrolls ${tone}`} tabIndex={0} aria-label={label}>
      {text.slice(0, from)}
      <mark>{text.slice(from, to)}</mark>
      {text.slice(to)}
    </figure>
  );
}

function Conditions({ reports }: { reports: readonly ConditionReport[] }): VNode | null {
  if (reports.length === 0) return null;
  const seen = ({ actual, offending, withheld }: ConditionReport): VNode => {
    if (actual === null) return <None>{withheld ? "Not shown" : "Absent"}</None>;
    return <Chips of={offending?.length ? offending : [actual].flat()} />;
  };
  return (
    <div class="framed">
      <Table
        label="Conditions that decided"
        rows={reports}
        columns={{
          Condition: ({ key, operator }) => (
            <>
              <code>{key}</code>
              <span class="subline">{operator}</span>
            </>
          ),
          "Policy says": ({ expected }) => <Chips of={expected} />,
          "Request has": seen,
        }}
      />
    </div>
  );
}

interface StatementProps {
  statement: StatementRef & { failed?: ConditionReport[] };
  proposal?: Proposal | undefined;
}

export function Statement({ statement, proposal }: StatementProps): VNode {
  const { layer, policy: name, version, index, sid, effect, failed, conditions } = statement;
  // Resource, trust and inline session policies are not saved under a name.
  const isNamed = layer !== "resource" && version !== undefined;
  const proposed = isNamed && proposal?.name === name ? proposal.text : undefined;
  const isReadable = isNamed && may("pki:GetPolicy");
  const saved = useLoad(
    async () =>
      isReadable && proposed === undefined
        ? pretty((await api.getPolicy({ name, version })).document)
        : undefined,
    [name, version, proposed],
  );
  const text = proposed ?? (saved.isBusy ? undefined : saved.data);
  const tone = failed ? "warn" : effect === "Allow" ? "good" : "bad";
  return (
    <>
      <div class="row">
        <Badge tone={tone}>{failed ? "Closest Allow" : effect}</Badge>
        <strong>{sid ?? `Statement ${index + 1}`}</strong>
        <span class="muted">in</span>
        {isReadable ? <a href={href("policies", name, { statement: index })}>{name}</a> : <span>{name}</span>}
        <span class="muted">
          ({layer}
          {proposed === undefined ? version !== undefined && `, version ${version}` : ", your unsaved edit"})
        </span>
      </div>
      <Conditions reports={failed ?? conditions ?? []} />
      {text !== undefined && <Highlighted text={text} index={index} tone={tone} label={`Policy ${name}`} />}
    </>
  );
}

interface DecisionViewProps {
  decision: Decision;
  context?: RequestContext | undefined;
  proposal?: Proposal | undefined;
}

/** A decision in words, then the statements that made it, highlighted in their policies. */
export function DecisionView({ decision, context, proposal }: DecisionViewProps): VNode {
  const isAllowed = decision.decision === "allowed";
  const statements = decision.statements.length > 0 ? decision.statements : decision.nearMisses;
  const keys = Object.entries(context ?? {}).map(([key, value]) => [key, [value].flat().join(", ")] as const);
  return (
    <>
      <Notice tone={isAllowed ? "good" : "bad"} title={isAllowed ? "Allowed" : "Denied"}>
        <p>{explain(decision)}</p>
        {decision.holder && (
          <p>
            The caller's own policies allow it. Below are the limits of its holder,{" "}
            <PrincipalLink arn={decision.holder} />.
          </p>
        )}
      </Notice>
      {statements.slice(0, MAX_STATEMENTS).map((statement, place) => (
        <Statement key={place} statement={statement} proposal={proposal} />
      ))}
      {keys.length > 0 && (
        <Disclosure summary="What the policies saw">
          <Facts of={Object.fromEntries(keys.sort())} />
        </Disclosure>
      )}
    </>
  );
}
