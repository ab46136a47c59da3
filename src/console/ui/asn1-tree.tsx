import type { VNode } from "preact";
import { isRecord } from "../../common/json.js";
import { pretty } from "../lib/format.js";

/** Both the notation of custom extensions (`structure`) and that of SDA (a list as `value`). */
interface Asn1Node {
  type: string;
  value?: unknown;
  structure?: Asn1Node[];
}

function Branch({ node }: { node: Asn1Node }): VNode {
  const members = node.structure ?? (Array.isArray(node.value) ? (node.value as Asn1Node[]) : undefined);
  return (
    <li>
      <span class="asn1-type">{node.type}</span> {!members && <bdi>{String(node.value ?? "")}</bdi>}
      {members && (
        <ul>
          {members.map((member, index) => (
            <Branch key={index} node={member} />
          ))}
        </ul>
      )}
    </li>
  );
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return value.map(inline).join(", ");
  if (!isRecord(value)) return String(value);
  if (typeof value.type === "string" && typeof value.value === "string")
    return `${value.type}: ${value.value}`;
  const members = Object.entries(value).filter(([, member]) => inline(member) !== "");
  return members.map(([name, member]) => `${name}: ${inline(member)}`).join(", ");
}

/** Whatever the gateway decoded an extension to: an ASN.1 tree, a list, or named members. */
export function Decoded({ value }: { value: unknown }): VNode {
  if (isRecord(value) && typeof value.type === "string") {
    return (
      <ul class="asn1">
        <Branch node={value as unknown as Asn1Node} />
      </ul>
    );
  }
  const lines =
    Array.isArray(value) && value.some(isRecord) ? value.map(inline) : [inline(value) || pretty(value)];
  return <div class="lines">{lines.join("\n")}</div>;
}
