import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { COMMAND_TABLE } from "../../src/cli/command-table.js";
import { createProgram } from "../../src/cli/program.js";
import { programFor, programWith } from "../../src/cli/root.js";
import { packagePath } from "../../src/runtime/package-files.js";

const wordsOf = (program) => program.commands.map((command) => command.name());
const helpUnder = (command) => [command.helpInformation(), ...command.commands.flatMap(helpUnder)];
const find = (program, word) => program.commands.find((command) => command.name() === word);

/** What the arguments print, and how they end. None of them may reach an action. */
async function outcome(program, args) {
  let printed = "";
  const write = (text) => {
    printed += text;
  };
  const capture = (command) => {
    command.configureOutput({ writeOut: write, writeErr: write });
    command.commands.forEach(capture);
  };
  capture(program);
  const { code } = await program.parseAsync(args, { from: "user" }).catch((error) => error);
  return { code, printed };
}

describe("the table of commands", () => {
  it.each(COMMAND_TABLE)("names just what the module for %j adds", async (words, load) => {
    expect(wordsOf(programWith([await load()]))).toEqual(words);
  });

  it("leaves out no function that adds commands", () => {
    const source = readdirSync(packagePath("src", "cli"), { recursive: true })
      .filter((path) => path.endsWith(".ts"))
      .map((path) => readFileSync(packagePath("src", "cli", path), "utf8"))
      .join("\n");
    const adders = [...source.matchAll(/^export function (\w+)\(\s*\w+: Command,?\s*\): void/gm)].map(
      ([, name]) => name,
    );
    expect(adders).toContain("addUserCommands");
    expect(adders.filter((name) => source.match(new RegExp(`\\b${name}\\b`, "g")).length === 1)).toEqual([]);
  });
});

describe("the program for some arguments", () => {
  it.each(wordsOf(createProgram()))("has all of %s, and not everything else", async (word) => {
    const [part, whole] = [await programFor([word]), createProgram()];
    expect(helpUnder(find(part, word))).toEqual(helpUnder(find(whole, word)));
    expect(part.commands.length).toBeLessThan(whole.commands.length);
  });

  it.each(["--json whoami", "--url serve whoami", "--url=serve --json whoami", "-- whoami"])(
    "finds the command in: %s",
    async (line) => {
      const words = wordsOf(await programFor(line.split(" ")));
      expect(words).toContain("whoami");
      expect(words).not.toContain("serve");
    },
  );

  it.each([
    ["", "Commands:"],
    ["--help", "network"],
    ["--help whoami", "network"],
    ["--json -h", "Exit codes:"],
    ["help policy", "rollback"],
    ["--url x whoami --help", "Global Options:"],
    ["whoamj", "Did you mean whoami?"],
    ["--json isue", "Did you mean issue?"],
    ["policy chek", "Did you mean check?"],
    ["--jsn whoami", "Did you mean --json?"],
    ["whoami --jsn", "Did you mean --json?"],
    ["whoami --url", "argument missing"],
    ["--version", "."],
    ["whoami -V", "."],
  ])("answers %j as the whole program does", async (line, expected) => {
    const args = line.split(" ").filter(Boolean);
    const result = await outcome(await programFor(args), args);
    expect(result).toEqual(await outcome(createProgram(), args));
    expect(result.printed).toContain(expected);
  });
});
