import type { VNode } from "preact";
import type { RequestContext } from "../../../policy/index.js";

function valueText(value: RequestContext[string]): string {
  const values = [value].flat().map((each) => (each === "" ? '""' : String(each)));
  return values.join(", ") || "an empty list";
}

/** The keys that an example depends on, one to a line. */
export function ConditionKeys({ of }: { of: RequestContext }): VNode | null {
  const keys = Object.entries(of);
  if (keys.length === 0) return null;
  return (
    <ul>
      {keys.map(([key, value]) => (
        <li key={key}>
          <code>
            <span class="muted">{key}</span> {valueText(value)}
          </code>
        </li>
      ))}
    </ul>
  );
}
