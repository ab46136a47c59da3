import type { Command } from "commander";

export function addEnrolmentCommands(_program: Command): void {}
