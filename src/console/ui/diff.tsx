import { structuredPatch } from "diff";
import type { VNode } from "preact";

const LINE_KINDS: Record<string, "ins" | "del"> = { "+": "ins", "-": "del" };
const MAX_DIFF_TIME = 2000;

export function Diff({ before, after }: { before: string; after: string }): VNode {
  const ended = (text: string): string => (text === "" ? "" : `${text.trimEnd()}\n`);
  const patch = structuredPatch("", "", ended(before), ended(after), "", "", {
    context: 4,
    timeout: MAX_DIFF_TIME,
  });
  if (!patch) return <p class="muted">The two differ too much to compare line by line.</p>;
  if (patch.hunks.length === 0) return <p class="muted">There is no difference.</p>;
  return (
    <div class="code diff">
      {patch.hunks.map(({ newStart, lines }) => (
        <div key={newStart}>
          <span class="hunk">From line {newStart}</span>
          {lines.map((line, index) => {
            const Line = LINE_KINDS[line.charAt(0)] ?? "span";
            return <Line key={index}>{line}</Line>;
          })}
        </div>
      ))}
    </div>
  );
}
