import type { Command } from "commander";

export function addCustodyCommands(_program: Command): void {}
