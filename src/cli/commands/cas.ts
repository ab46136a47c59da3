import type { Command } from "commander";

export function addCaCommands(_program: Command): void {}
