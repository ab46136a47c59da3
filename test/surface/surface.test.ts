import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { surveySurface } from "./survey.js";

const PATH = packagePath("test", "surface", "public-surface.txt");
const HEADER = `# What programs may depend on. Once released, nothing here may go, and nothing may become required (!).
# To list what is new: UPDATE_SURFACE=1 npx vitest run test/surface
# Codes are those spelt out in src/. Some reach the caller behind csr_, and each kind of entry has a <kind>_not_found.
`;

function parse(text) {
  const blocks = text
    .replace(/^#.*\n/gm, "")
    .trim()
    .split(/\n(?! )/)
    .filter(Boolean);
  return new Map(
    blocks.map((block) => {
      const [subject, ...lines] = block.split("\n");
      return [subject, lines.flatMap((line) => line.trim().split(" "))];
    }),
  );
}

function format(surface) {
  const wrapped = (members) => members.join(" ").match(/\S.{0,114}(?= |$)/g) ?? [];
  const lines = [...surface].flatMap(([subject, members]) => [
    subject,
    ...wrapped(members).map((line) => `    ${line}`),
  ]);
  return `${HEADER}\n${lines.join("\n")}\n`;
}

const plain = (member) => member.replace(/!$/, "");

/** What would stop a program that was written against `listed`. */
function breaches(listed, today) {
  return [...listed].flatMap(([subject, promised]) => {
    const members = today.get(subject);
    if (!members) return [`${subject}: is gone`];
    const [before, now] = [promised.map(plain), members.map(plain)];
    // Within a member that is new itself, nothing was ever sent.
    const wasReachable = (member) => !member.includes(".") || before.includes(member.replace(/\.[^.]*$/, ""));
    const demanded = members.filter((member) => member.endsWith("!") && !promised.includes(member));
    return [
      ...before.filter((member) => !now.includes(member)).map((member) => `${subject}: ${member} is gone`),
      ...demanded.filter(wasReachable).map((member) => `${subject}: ${plain(member)} is now required`),
    ];
  });
}

describe("the public surface", () => {
  const today = surveySurface();
  const listed = parse(readFileSync(PATH, "utf8"));

  it("keeps all that is listed", () => {
    expect(breaches(listed, today)).toEqual([]);
  });

  it("is listed whole, so that nothing is added by accident or left unguarded", () => {
    if (process.env.UPDATE_SURFACE && breaches(listed, today).length === 0)
      writeFileSync(PATH, format(today));
    const advice = "If these are meant to be public for ever, run this test with UPDATE_SURFACE=1";
    expect(parse(readFileSync(PATH, "utf8")), advice).toEqual(today);
  });

  it.each([
    { change: "a subject that goes", text: "other\n a! b", expected: ["route: is gone"] },
    { change: "a member that goes", text: "route\n a!", expected: ["route: b is gone"] },
    {
      change: "a member that becomes required",
      text: "route\n a! b!",
      expected: ["route: b is now required"],
    },
    { change: "a new required member", text: "route\n a! b b.c!", expected: ["route: b.c is now required"] },
    { change: "a member that becomes optional", text: "route\n a b", expected: [] },
    { change: "a new optional member", text: "route\n a! b c c.d!", expected: [] },
  ])("judges $change", ({ text, expected }) => {
    expect(breaches(parse("route\n a! b"), parse(text))).toEqual(expected);
  });
});
