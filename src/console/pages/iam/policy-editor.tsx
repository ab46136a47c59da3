import type { EditorView } from "@codemirror/view";
import type { ComponentChildren, VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import type { Finding } from "../../../policy/index.js";
import { CodeEditor, reveal } from "../../editor/code-editor.js";
import { policyCompletion } from "../../editor/policy-completion.js";
import { statementRange } from "../../editor/statements.js";
import { api, may } from "../../lib/api.js";
import { useLoadIf, useSettled } from "../../lib/async.js";
import { usePlace } from "../../lib/router.js";
import { Button } from "../../ui/button.js";
import { Empty, Loaded } from "../../ui/feedback.js";
import { Card } from "../../ui/layout.js";
import { Badge } from "../../ui/values.js";

interface PolicyEditorProps {
  title: string;
  kind: "identity" | "trust";
  name?: string;
  value: string;
  onChange(value: string): void;
  readOnly: boolean;
  actions?: ComponentChildren;
  /** Further cards, below the checks. */
  children?: ComponentChildren;
}

function Findings({ findings, onPick }: { findings: Finding[]; onPick(offset: number): void }): VNode {
  if (findings.length === 0) return <Empty icon="check" title="No problems found" />;
  return (
    <ul class="items">
      {findings.map(({ severity, message, fix, position }, index) => (
        <li key={index} class="finding">
          <div class="row">
            <Badge tone={severity === "error" ? "bad" : "warn"}>
              {severity === "error" ? "Error" : "Warning"}
            </Badge>
            <Button kind="quiet" onClick={() => onPick(position.offset)}>
              Line {position.line}
            </Button>
          </div>
          <p>{message}</p>
          <p class="muted">{fix}</p>
        </li>
      ))}
    </ul>
  );
}

/** A policy's text with completion, and the gateway's checks both inline and as a list. */
export function PolicyEditor({
  title,
  kind,
  name,
  value,
  onChange,
  readOnly,
  actions,
  children,
}: PolicyEditorProps): VNode {
  const view = useRef<EditorView>(null);
  const { statement } = usePlace().query;
  // The checks and the vocabulary tell which templates exist, and so need that right.
  const hasTools = may("pki:ListTemplates");
  const vocabulary = useLoadIf(hasTools, () => api.getPolicyVocabulary()).data;
  const text = useSettled(value);
  const checks = useLoadIf(
    hasTools,
    async () => ({ text, ...(await api.checkPolicy({ text, name, kind })) }),
    [text],
  );

  const current = checks.data?.text === value ? checks.data : undefined;
  const diagnostics = useMemo(
    () =>
      current?.findings.map(({ severity, message, fix, position: { offset, length } }) => ({
        from: Math.min(offset, value.length),
        // A finding on a whole statement marks only its first line, or it would drown the others.
        to: Math.min(offset + length, `${value}\n`.indexOf("\n", Math.min(offset, value.length))),
        severity,
        message: `${message}\n${fix}`,
      })),
    [current],
  );

  useEffect(() => {
    const range = statement === undefined ? undefined : statementRange(value, Number(statement));
    if (range) reveal(view.current, range.from);
  }, [statement]);

  return (
    <div class="columns lopsided">
      <Card title={title} actions={actions} flush>
        <CodeEditor
          label={title}
          value={value}
          onChange={onChange}
          readOnly={readOnly}
          complete={vocabulary && policyCompletion(vocabulary)}
          diagnostics={diagnostics}
          viewRef={view}
        />
      </Card>
      <div class="stack">
        <Card title="Checks" flush>
          {hasTools ? (
            <Loaded from={checks}>
              {({ findings }) => (
                <Findings findings={findings} onPick={(offset) => reveal(view.current, offset)} />
              )}
            </Loaded>
          ) : (
            <Empty icon="lock" title="Checks and completion are off">
              They need pki:ListTemplates. A policy with an error is still refused when it is saved.
            </Empty>
          )}
        </Card>
        {children}
      </div>
    </div>
  );
}
