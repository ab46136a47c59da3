import type { Command } from "commander";

export function addPolicyToolCommands(_program: Command): void {}
