#!/usr/bin/env node
import { reportFailure } from "./exit.js";
import { programFor } from "./root.js";

// `certgate ... | head` closes the pipe early, which is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

const program = await programFor(process.argv.slice(2));
try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = await reportFailure(error, program.opts().json === true);
}
