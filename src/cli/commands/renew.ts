import type { Command } from "commander";

export function addRenewCommands(_program: Command): void {}
