import type { Command } from "commander";

export function addRevocationCommands(_program: Command): void {}
