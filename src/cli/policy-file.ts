import { findNodeAtLocation, type Node, parseTree } from "jsonc-parser";
import { badInput, GatewayError } from "../common/errors.js";
import { isRecord, parseJson } from "../common/json.js";
import { jsonObjectIn, readTextFile } from "./input.js";

/** Where the commands that print a policy put its document. */
const WRAPPERS: readonly string[][] = [
  ["PolicyVersion", "Document"], // aws iam get-policy-version
  ["Document"], // the same, with --query PolicyVersion
  ["PolicyDocument"], // aws iam get-role-policy, get-user-policy and get-group-policy
  ["Role", "AssumeRolePolicyDocument"], // aws iam get-role
  ["AssumeRolePolicyDocument"],
  ["Policy"], // aws acm-pca get-policy
  ["document"], // certgate policy get --json
  [], // a document in a string, as --query Policy prints it
];

/** The text of the policy in a file, which may be another command's whole output. Faults in it are left to the checks. */
export async function readPolicyText(path: string): Promise<string> {
  const text = await readTextFile(path);
  // The API gives a document URL-encoded.
  if (/^\s*%7B/i.test(text)) return urlDecoded(text, path);
  const json = parsedIfValid(text);
  if (json === undefined || (isRecord(json) && ("Statement" in json || "Version" in json))) return text;
  if (isRecord(json) && isRecord(json.Policy) && "DefaultVersionId" in json.Policy) {
    const detail = `${path} describes a policy, but lacks its document; get that with aws iam get-policy-version`;
    throw badInput("json_invalid", detail);
  }

  const root = parseTree(text) as Node;
  for (const wrapper of WRAPPERS) {
    const node = findNodeAtLocation(root, wrapper);
    if (node?.type === "object") return inPlace(text, node);
    if (node?.type === "string" && /^\s*\{/.test(node.value)) return node.value;
    if (node?.type === "string" && /^%7B/i.test(node.value)) return urlDecoded(node.value, path);
  }
  return text;
}

export async function readPolicyFile(path: string): Promise<Record<string, unknown>> {
  return jsonObjectIn(await readPolicyText(path), path);
}

function parsedIfValid(text: string): unknown {
  try {
    return parseJson(text, "The policy");
  } catch (error) {
    if (error instanceof GatewayError) return undefined;
    throw error;
  }
}

/** With blanks for what stood before it, so that a finding's line and column are still those of the file. */
function inPlace(text: string, { offset, length }: Node): string {
  return text.slice(0, offset).replace(/[^\r\n]/g, " ") + text.slice(offset, offset + length);
}

function urlDecoded(text: string, path: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw badInput("json_invalid", `${path} holds a URL-encoded policy with a damaged % escape`);
  }
}
