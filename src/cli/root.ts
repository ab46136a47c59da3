import { Command } from "commander";
import { printableText } from "../common/printable.js";
import { VERSION } from "../common/version.js";
import { type AddCommands, loadCommands } from "./command-table.js";
import { EXIT_CODES_HELP } from "./exit.js";

const CONNECTION_HELP = `
Finding the gateway:
  CERTGATE_URL and CERTGATE_TOKEN, or else credentials.json in CERTGATE_DATA_DIR (.certgate).
  CERTGATE_CA_BUNDLE names a PEM file to trust for HTTPS.`;

/** `certgate` and its global options, with the given commands under it. */
export function programWith(commands: readonly AddCommands[]): Command {
  const program = new Command("certgate")
    .description("A private certificate authority behind IAM policies")
    .version(VERSION)
    .option("--json", "print results and errors as JSON")
    .option("--url <url>", "the gateway's address")
    .configureOutput({ outputError: (text, write) => write(printableText(text)) })
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("(add --help for usage)")
    .addHelpText("after", `${CONNECTION_HELP}\n${EXIT_CODES_HELP}`)
    .exitOverride();
  for (const addCommands of commands) addCommands(program);
  return program;
}

/** As much of the program as these arguments can reach. */
export async function programFor(args: string[]): Promise<Command> {
  const silent = programWith([]).configureOutput({ writeOut: () => {}, writeErr: () => {} });
  let word: string | undefined;
  try {
    [word] = silent.parseOptions(args).operands;
  } catch {
    // `--version`, or a global option without its value. The real parse will end there too, before any command.
    return programWith([]);
  }
  return programWith(await loadCommands(word));
}
