import type { VNode } from "preact";
import { CodeEditor } from "../editor/code-editor.js";
import type { Edit } from "../lib/drafts.js";
import { Card, Facts } from "../ui/layout.js";

interface JsonCardProps {
  title?: string;
  edit: Edit<string>;
  readOnly: boolean;
}

export function JsonCard({ title = "Settings", edit, readOnly }: JsonCardProps): VNode {
  return (
    <Card title={title} flush>
      <CodeEditor label={title} value={edit.value} onChange={edit.set} readOnly={readOnly} />
    </Card>
  );
}

/** The editor beside what each member means. */
export function JsonWithGuide({
  members,
  ...card
}: JsonCardProps & { members: Record<string, string> }): VNode {
  return (
    <div class="columns">
      <JsonCard {...card} />
      <Card title="Members">
        <Facts of={members} />
      </Card>
    </div>
  );
}
