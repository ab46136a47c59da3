import { CommanderError } from "commander";
import { CertgateError } from "../client/index.js";
import { GatewayError, messageOf } from "../common/errors.js";
import { writeErrorLine, writeLine } from "./terminal.js";

export const Exit = {
  failed: 1,
  badInput: 2,
  denied: 3,
  notFound: 4,
  conflict: 5,
  tryAgain: 6,
  undecided: 7,
} as const;

export const EXIT_CODES_HELP = `
Exit codes:
  0 done   1 failed   2 bad usage or input   3 not authenticated, or denied
  4 not found   5 conflict   6 try again: unreachable, unavailable or over a limit
  7 a proof could not be finished`;

const EXIT_BY_STATUS: Readonly<Record<number, number>> = {
  0: Exit.tryAgain,
  400: Exit.badInput,
  401: Exit.denied,
  403: Exit.denied,
  404: Exit.notFound,
  409: Exit.conflict,
  413: Exit.badInput,
  429: Exit.tryAgain,
  503: Exit.tryAgain,
};

/** Prints an error, and gives the exit code. With `--json` it goes to standard output, where the result would have. */
export async function reportFailure(error: unknown, asJson: boolean): Promise<number> {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : Exit.badInput;

  const known = error instanceof CertgateError || error instanceof GatewayError ? error : undefined;
  // Only an unknown error can be the database's, so the others need not wait for its library to load.
  const detail = messageOf(known ?? (await import("../store/database.js")).driverError(error));
  if (asJson) {
    const problem =
      error instanceof CertgateError
        ? error.problem
        : { status: known?.status, code: known?.code ?? "failed", detail };
    writeLine(JSON.stringify(problem, null, 2));
  }
  writeErrorLine(`certgate: ${detail}`);
  // The gateway's 503, but when it is this command's own setting, trying again cannot help.
  if (error instanceof GatewayError && error.code === "master_key_wrong") return Exit.badInput;
  return (known && EXIT_BY_STATUS[known.status]) ?? Exit.failed;
}
