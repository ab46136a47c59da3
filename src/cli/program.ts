import type { Command } from "commander";
import { loadCommands } from "./command-table.js";
import { programWith } from "./root.js";

const ALL_COMMANDS = await loadCommands();

/** The whole tree. Importing this module loads every command, so `main.ts` uses `programFor` instead. */
export function createProgram(): Command {
  return programWith(ALL_COMMANDS);
}
