import { readdirSync, readFileSync } from "node:fs";
import { z } from "zod";
import { endpoints } from "../../src/api/index.js";
import { createProgram } from "../../src/cli/program.js";
import { createApp } from "../../src/http/app.js";
import { OPERATIONS } from "../../src/http/aws/acm-pca/index.js";
import { ACTIONS, CONDITION_KEYS, OPERATOR_NAMES } from "../../src/policy/index.js";
import { packagePath } from "../../src/runtime/package-files.js";
import { readSettings } from "../../src/runtime/settings.js";
import { BUILT_IN_TEMPLATES } from "../../src/templates/index.js";

const read = (...path) => readFileSync(packagePath(...path), "utf8");
const captured = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

/** From the source, since types leave nothing to find at run time. */
function exportsOf(source) {
  if (/^export \*/m.test(source)) throw new Error("An entry point must name what it exports");
  return [
    ...captured(source, /^export (?:type )?\{([^}]*)\}/gm).flatMap((list) =>
      captured(list, /(\w+)\s*(?:,|$)/g),
    ),
    ...captured(source, /^export (?:async )?(?:function\*?|class|const|interface|type) (\w+)/gm),
    ...captured(source, /^export (default)\b/gm),
  ];
}

function entryPoints() {
  return Object.entries(JSON.parse(read("package.json")).exports)
    .filter(([, target]) => target.default)
    .map(([name, target]) => [
      `import certgate${name.slice(1)}`,
      exportsOf(read(target.default.replace(/^\.\/dist\/(.*)\.js$/, "$1.ts"))),
    ]);
}

/** Dotted paths, to a depth. With `marksRequired`, a member that must be sent ends in `!`. */
function membersOf(schema, { depth, marksRequired }) {
  if (depth === 0) return [];
  const alternatives = [
    ...(schema.anyOf ?? []),
    ...(schema.oneOf ?? []),
    ...(schema.items ? [schema.items] : []),
  ];
  return [
    ...alternatives.flatMap((inner) => membersOf(inner, { depth, marksRequired })),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, inner]) => [
      marksRequired && schema.required?.includes(name) ? `${name}!` : name,
      ...membersOf(inner, { depth: depth - 1, marksRequired }).map((member) => `${name}.${member}`),
    ]),
  ];
}

function restOperations() {
  const jsonSchema = (schema, io) => z.toJSONSchema(schema, { io, unrepresentable: "any" });
  return Object.entries(endpoints).flatMap(([name, { method, path, input, output }]) => [
    [
      `${method} ${path} (${name}) takes`,
      membersOf(jsonSchema(input, "input"), { depth: 3, marksRequired: true }),
    ],
    [`${method} ${path} (${name}) gives`, membersOf(jsonSchema(output, "output"), { depth: 2 })],
  ]);
}

function otherRoutes() {
  const routes = createApp().routes.filter(
    ({ method, path }) => method !== "ALL" && !path.startsWith("/v1/"),
  );
  return routes.map(({ method, path }) => `${method}:${path}`);
}

function commandsUnder(command, parents = []) {
  const words = [...parents, command.name()];
  const mark = (isRequired) => (isRequired ? "!" : "");
  const members = [
    ...command.registeredArguments.map((argument, place) => `<${place + 1}>${mark(argument.required)}`),
    ...command.options.flatMap(({ long, short, mandatory, defaultValue, argChoices = [] }) => [
      `${long}${mark(mandatory && defaultValue === undefined)}`,
      ...(short ? [short] : []),
      ...argChoices.map((choice) => `${long}=${choice}`),
    ]),
  ];
  return [[words.join(" "), members], ...command.commands.flatMap((inner) => commandsUnder(inner, words))];
}

function settings(source) {
  const asked = [];
  readSettings(new Proxy({}, { get: (_, name) => void asked.push(name) }));
  return [...asked, ...captured(source, /\b(CERTGATE_[A-Z0-9_]*[A-Z0-9])\b/g)];
}

const THROWN =
  /\b(?:badInput|unauthenticated|forbidden|notFound|conflict|tooLarge|throttled|unavailable|refusingBad\w+)\(\s*"(\w+)"/g;
const NAMED = /(?:\bcode(?::| =)|(?:GatewayError|super|localProblem)\(\s*[\w.]+,)\s*"([a-z_]+)"/g;

/** What programs can depend on today: for each subject, its sorted members. */
export function surveySurface() {
  const source = readdirSync(packagePath("src"), { recursive: true })
    .filter((path) => path.endsWith(".ts") && !path.startsWith("console") && !path.includes(".generated."))
    .map((path) => read("src", path))
    .join("\n");
  const subjects = [
    ...entryPoints(),
    ...restOperations(),
    ["other routes", otherRoutes()],
    ["AWS Private CA operations", [...OPERATIONS.keys()].map((target) => target.split(".")[1])],
    ...commandsUnder(createProgram()),
    ["environment variables", settings(source)],
    ["codes of errors and findings", [...captured(source, THROWN), ...captured(source, NAMED)]],
    ["policy actions", ACTIONS.map(({ name }) => name)],
    ["policy keys", CONDITION_KEYS.map(({ name }) => name)],
    ["policy operators", OPERATOR_NAMES.filter((name) => !/:|IfExists$/.test(name))],
    [
      "built-in templates",
      [...BUILT_IN_TEMPLATES.values()].map(({ name, version }) => `${name}/V${version}`),
    ],
    ["kinds of stored entry", captured(source, /defineKind\(\s*"([\w-]+)"/g)],
  ];
  return new Map(subjects.map(([subject, members]) => [subject, [...new Set(members)].sort()]));
}
