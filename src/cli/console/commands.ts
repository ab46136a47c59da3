import type { Command } from "commander";
import { type ClientOptions, createClient } from "../../client/index.js";
import { connectionOptions } from "../connect.js";
import { print, remark } from "../output.js";

export async function makeConsoleLink(options: ClientOptions): Promise<{ url: string; expiresAt: string }> {
  const { path, expiresAt } = await createClient(options).createConsoleLink();
  return { url: options.url.replace(/\/+$/, "") + path, expiresAt };
}

export function addConsoleCommands(program: Command): void {
  program
    .command("console")
    .description("print a single-use link that signs you in to the web console")
    .action(async (_options: object, command: Command) => {
      print(command, await makeConsoleLink(await connectionOptions(command)), ({ url, expiresAt }) => {
        remark(`Open this link in a browser. It signs you in once, until ${expiresAt}.`);
        return url;
      });
    });
}
