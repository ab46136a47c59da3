import type { Command } from "commander";
import { addBackupCommands } from "./backup.js";
import { addMasterKeyCommands } from "./master-key.js";

export function addCustodyCommands(program: Command): void {
  addMasterKeyCommands(program);
  addBackupCommands(program);
}
