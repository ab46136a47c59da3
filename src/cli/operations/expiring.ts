import type { Command } from "commander";
import type { CertgateClient } from "../../client/index.js";
import { connect } from "../connect.js";
import { wholeNumber } from "../input.js";
import { print, remark, table } from "../output.js";

async function expiring(
  options: Parameters<CertgateClient["listExpiring"]>[0],
  command: Command,
): Promise<void> {
  const page = await (await connect(command)).listExpiring(options);
  print(command, page, ({ cas, items }) => {
    const rows = [
      ...cas.map(({ notAfter, subject, arn }) => ({
        notAfter,
        name: `CA ${subject}`,
        id: arn.split("/").at(-1),
      })),
      ...items.map(({ notAfter, names, subject, serial }) => ({
        notAfter,
        name: names[0] ?? subject,
        id: serial,
      })),
    ];
    return table(rows, {
      EXPIRES: (row) => row.notAfter,
      NAME: (row) => row.name,
      "SERIAL OR ID": (row) => row.id,
    });
  });
  if (page.nextCursor) remark(`There are more; continue with --cursor ${page.nextCursor}`);
}

export function addOperationsCommands(program: Command): void {
  program
    .command("expiring")
    .description("list the certificates and CAs that expire soon")
    .option("--days <count>", "for certificates; 30 by default", wholeNumber)
    .option("--ca-days <count>", "for CAs; 365 by default", wholeNumber)
    .option("--limit <count>", "100 by default", wholeNumber)
    .option("--cursor <cursor>", "continue an earlier list")
    .action(expiring);
}
