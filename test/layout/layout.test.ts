import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";

/** From the top down. A folder of src/ imports only from itself and from those after it. */
const LAYERS = [
  ...["index.ts", "cli", "console", "client", "runtime", "http", "authority", "core"],
  ...["identity", "api", "store", "templates", "cms", "keys", "x509", "policy", "asn1", "common"],
];

const namesIn = (...path) => readdirSync(packagePath(...path));
const foldersIn = (...path) => namesIn(...path).filter((name) => !name.includes("."));

/** Each source file with the source files that it imports, be it for a type or on demand. */
function importGraph() {
  const files = readdirSync(packagePath("src"), { recursive: true }).filter((path) => /\.tsx?$/.test(path));
  const importsOf = (file) =>
    [...readFileSync(packagePath("src", file), "utf8").matchAll(/\b(?:from|import)[ (]"(\.[^"]+)\.js"/g)]
      .map(([, path]) => posix.join(posix.dirname(file), path))
      .flatMap((path) => [`${path}.ts`, `${path}.tsx`])
      .filter((path) => files.includes(path));
  return new Map(files.map((file) => [file, importsOf(file)]));
}

function upwardImports(graph) {
  const depth = (file) => LAYERS.indexOf(file.split("/")[0]);
  return [...graph].flatMap(([file, imports]) =>
    imports.filter((other) => depth(other) < depth(file)).map((other) => `${file} -> ${other}`),
  );
}

function circles(graph) {
  const done = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) return [[...trail.slice(trail.indexOf(file)), file].join(" -> ")];
    if (done.has(file)) return [];
    done.add(file);
    return (graph.get(file) ?? []).flatMap((other) => visit(other, [...trail, file]));
  };
  return [...graph.keys()].flatMap((file) => visit(file, []));
}

describe("imports", () => {
  const graph = importGraph();

  it("run downward", () => {
    expect(namesIn("src").sort()).toEqual(LAYERS.toSorted());
    expect(graph.get("core/run.ts")).toContain("core/call.ts");
    expect(upwardImports(graph)).toEqual([]);
  });

  it("form no circle", () => {
    expect(circles(graph)).toEqual([]);
  });

  it("would be caught if they did", () => {
    const wrong = new Map([
      ["core/a.ts", ["authority/b.ts"]],
      ["authority/b.ts", ["core/a.ts"]],
    ]);
    expect(upwardImports(wrong)).toEqual(["core/a.ts -> authority/b.ts"]);
    expect(circles(wrong)).toEqual(["core/a.ts -> authority/b.ts -> core/a.ts"]);
  });
});

it("lets the CLI print only through the file that escapes control characters", () => {
  const prints = (file) =>
    /console\.(log|error|warn|info)\b|std(out|err)\.write|pipe(line)?\(.*process\.std(out|err)/.test(
      readFileSync(packagePath("src", file), "utf8"),
    );
  const files = [...importGraph().keys()].filter((file) => file.startsWith("cli/"));
  expect(files.filter(prints)).toEqual(["cli/terminal.ts"]);
});

describe("a feature", () => {
  const features = foldersIn("src", "authority");
  const strangers = (names, others) =>
    names.map((name) => name.replace(/\.ts$/, "")).filter((name) => ![...features, ...others].includes(name));

  it("is a folder in authority/, where no file lies loose", () => {
    expect(namesIn("src", "authority")).toEqual(features);
  });

  it.each([
    { place: "src/api", others: ["index", "endpoint", "problem", "shared"] },
    { place: "src/http/rest", others: ["index", "route", "input", "credentials", "openapi"] },
    { place: "src/console/pages", others: [] },
  ])("has the same name in $place", ({ place, others }) => {
    expect(strangers(namesIn(place), others)).toEqual([]);
  });

  it("has the same name in the CLI", () => {
    expect(strangers(foldersIn("src", "cli"), ["cms"])).toEqual([]);
  });

  it("has the same name in the tests", () => {
    const suites = ["interop", "layout", "releases", "support", "surface"];
    const isProtocol = (name) => existsSync(packagePath("src", "http", name));
    expect(strangers(foldersIn("test"), [...LAYERS, ...suites]).filter((name) => !isProtocol(name))).toEqual(
      [],
    );
  });
});
