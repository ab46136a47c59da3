import type { Command } from "commander";

export function addCmsCommands(_program: Command): void {}
