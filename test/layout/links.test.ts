import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";

const filesIn = (folder, pattern) =>
  readdirSync(packagePath(folder), { recursive: true })
    .filter((path) => pattern.test(path))
    .map((path) => posix.join(folder, path));
const read = (path) => readFileSync(packagePath(path), "utf8");
const proseOf = (page) => read(page).replace(/^ *```.*?^ *```$/gms, "");

const MANUAL = filesIn("docs", /\.md$/);
const PAGES = [...readdirSync(packagePath()).filter((name) => name.endsWith(".md")), ...MANUAL];

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
}

/** A page's relative links, each as a path from the repository's root with its anchor. */
function linksOf(page) {
  return [...proseOf(page).matchAll(/\]\((?![a-z]+:)([^)]+)\)/g)].map(([, target]) =>
    target.startsWith("#") ? page + target : posix.join(posix.dirname(page), target),
  );
}

function resolves(link) {
  const [path, anchor] = link.split("#");
  return existsSync(packagePath(path)) && (anchor === undefined || anchorsOf(path).includes(anchor));
}

describe("the manual", () => {
  it("has no link to a missing file or heading", () => {
    const broken = PAGES.flatMap((page) =>
      linksOf(page)
        .filter((link) => !resolves(link))
        .map((link) => `${page} -> ${link}`),
    );
    expect(broken).toEqual([]);
  });

  it("has every page listed in the README", () => {
    const listed = linksOf("README.md");
    expect(MANUAL.filter((page) => !listed.includes(page))).toEqual([]);
  });

  it("has the pages that the source names", () => {
    const sources = [
      "wrangler.toml",
      ...["src", "db", "bench"].flatMap((folder) => filesIn(folder, /\.tsx?$/)),
    ];
    const named = sources.flatMap((file) => read(file).match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []);
    expect(named.filter((link) => !resolves(link))).toEqual([]);
  });

  it("would be caught with a broken link", () => {
    expect(linksOf("docs/operations.md")).toContain("docs/operations.md#https");
    expect(["docs/operations.md#nowhere", "docs/nowhere.md"].filter(resolves)).toEqual([]);
  });
});
