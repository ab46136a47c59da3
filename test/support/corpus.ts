import { readFileSync } from "node:fs";
import { join } from "node:path";

/** The folder of outside test cases. Tests that need it use `describe.skipIf(!corpus)`. */
export const corpus = process.env.CERTGATE_CORPUS;

export function readCorpusLines(name) {
  const lines = readFileSync(join(corpus, name), "utf8").split("\n");
  return lines.filter((line) => line.trim()).map((line) => JSON.parse(line));
}
