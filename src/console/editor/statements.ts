import { findNodeAtLocation, parseTree } from "jsonc-parser";

/** Where a statement stands in a policy's text, in whole lines. */
export function statementRange(text: string, index: number): { from: number; to: number } | undefined {
  const tree = parseTree(text);
  const statements = tree && findNodeAtLocation(tree, ["Statement"]);
  const node = statements?.type === "array" ? statements.children?.[index] : statements;
  if (!node) return undefined;
  const lineEnd = text.indexOf("\n", node.offset + node.length);
  return { from: text.lastIndexOf("\n", node.offset) + 1, to: lineEnd === -1 ? text.length : lineEnd + 1 };
}
