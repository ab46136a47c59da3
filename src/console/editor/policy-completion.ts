import type { Completion, CompletionSource } from "@codemirror/autocomplete";
import { findNodeAtLocation, getLocation, getNodeValue, type JSONPath, parseTree } from "jsonc-parser";
import { matchGlob, parseGlob } from "../../policy/glob.js";
import type { Reply } from "../lib/api.js";

type Vocabulary = Reply<"getPolicyVocabulary">;

const STATEMENT_MEMBERS = [
  "Sid",
  "Effect",
  "Action",
  "NotAction",
  "Resource",
  "NotResource",
  "Principal",
  "Condition",
];

function plain(labels: readonly string[]): Completion[] {
  return labels.map((label) => ({ label }));
}

function described(entries: readonly { name: string; description: string }[]): Completion[] {
  return entries.map(({ name, description }) => ({ label: name, detail: description }));
}

function operators({ operators: names }: Vocabulary): Completion[] {
  const forLists = names.filter((name) => name !== "Null" && !name.includes(":"));
  const qualified = forLists.flatMap((name) => [`ForAllValues:${name}`, `ForAnyValue:${name}`]);
  return [...plain(names), ...qualified.map((label) => ({ label, boost: -1 }))];
}

/** The vocabulary with only the keys that the actions of the statement at `path` supply, once it has actions. */
function narrowedTo(text: string, path: JSONPath, vocabulary: Vocabulary): Vocabulary {
  const tree = parseTree(text);
  const statement = path.slice(0, typeof path[1] === "number" ? 2 : 1);
  const node = tree && findNodeAtLocation(tree, [...statement, "Action"]);
  const globs = [node ? getNodeValue(node) : []]
    .flat()
    .map((pattern) => parseGlob(String(pattern).toLowerCase()));
  const supplied = new Set(
    vocabulary.actions
      .filter(({ name }) => globs.some((glob) => matchGlob(glob, name.toLowerCase())))
      .flatMap(({ keys }) => keys),
  );
  if (supplied.size === 0) return vocabulary;
  return { ...vocabulary, keys: vocabulary.keys.filter(({ name }) => supplied.has(name)) };
}

/** `path` leads to the object that the name is in. */
function memberNames(path: JSONPath, vocabulary: Vocabulary): Completion[] {
  const [top, member, operator] = path;
  if (top === undefined) return plain(["Version", "Statement"]);
  if (member === undefined) return plain(STATEMENT_MEMBERS);
  if (member === "Principal") return plain(["AWS", "Federated"]);
  if (member !== "Condition") return [];
  return operator === undefined ? operators(vocabulary) : described(vocabulary.keys);
}

function conditionValues(operator: string, name: string, vocabulary: Vocabulary): readonly string[] {
  const key = vocabulary.keys.find((candidate) => candidate.name.toLowerCase() === name.toLowerCase());
  if (operator === "Null" || key?.type === "Bool") return ["true", "false"];
  return key?.name === "acm-pca:TemplateArn" ? vocabulary.templateArns : (key?.values ?? []);
}

function values([top, member, operator = "", key = ""]: JSONPath, vocabulary: Vocabulary): Completion[] {
  if (top === "Version") return plain(["2012-10-17"]);
  switch (member) {
    case "Effect":
      return plain(["Allow", "Deny"]);
    case "Action":
    case "NotAction":
      return described(vocabulary.actions);
    case "Resource":
    case "NotResource":
      return plain(Object.values(vocabulary.resourceTypes).map((form) => form.replace(/(ID|NAME)$/, "*")));
    case "Condition":
      return plain(conditionValues(String(operator), String(key), vocabulary));
    default:
      return [];
  }
}

/** Completes inside a JSON string, by where in the policy that string stands. */
export function policyCompletion(vocabulary: Vocabulary): CompletionSource {
  return ({ state, pos }) => {
    const line = state.doc.lineAt(pos);
    const before = line.text.slice(0, pos - line.from);
    const isInString = (before.replace(/\\./g, "").match(/"/g)?.length ?? 0) % 2 === 1;
    if (!isInString) return null;

    const text = state.doc.toString();
    const { path, isAtPropertyKey } = getLocation(text, pos);
    const names = path.filter((step) => typeof step === "string");
    const options = isAtPropertyKey
      ? memberNames(names.slice(0, -1), narrowedTo(text, path, vocabulary))
      : values(names, vocabulary);
    const from = line.from + before.lastIndexOf('"') + 1;
    const rest = /^[^"\s,]*(?=")/.exec(line.text.slice(pos - line.from))?.[0] ?? "";
    return {
      from,
      options: options.map((option) => ({
        ...option,
        // It replaces the whole string, also what stands after the cursor.
        apply: (view, _completion, start, end) =>
          view.dispatch({
            changes: { from: start, to: end + rest.length, insert: option.label },
            selection: { anchor: start + option.label.length },
            userEvent: "input.complete",
          }),
      })),
    };
  };
}
