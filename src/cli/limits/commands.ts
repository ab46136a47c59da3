import { type Command, Option } from "commander";
import type { CertgateClient } from "../../client/index.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, repeatable, wholeNumber } from "../input.js";
import { fields, print, table } from "../output.js";

type Limit = Awaited<ReturnType<CertgateClient["listLimits"]>>["items"][number];

interface LimitOptions extends Pick<Limit, "burst" | "maxCertificates"> {
  principal: string[];
  each?: boolean;
  rate?: number;
  period?: Limit["period"];
}

function allowance({ requestsPerSecond, maxCertificates, period, shared }: Limit): string {
  const parts = [
    requestsPerSecond !== undefined && `${requestsPerSecond} requests a second`,
    maxCertificates !== undefined &&
      `${maxCertificates} certificates ${period === "total" ? "in total" : `each ${period}`}`,
  ];
  return `${parts.filter(Boolean).join(" and ")}, ${shared ? "shared" : "for each"}`;
}

async function put(name: string, options: LimitOptions, command: Command): Promise<void> {
  const { principal: principals, each, rate: requestsPerSecond, ...others } = options;
  const saved = await (await connect(command)).putLimit({
    name,
    principals,
    shared: !each,
    requestsPerSecond,
    ...others,
  });
  print(command, saved, () => `Limit ${name}: ${allowance(saved)}`);
}

async function get(name: string, _options: object, command: Command): Promise<void> {
  print(command, await (await connect(command)).getLimit({ name }), (limit) =>
    fields({
      Limit: limit.name,
      Principals: limit.principals,
      Allows: allowance(limit),
      Used: Object.entries(limit.used).map(([caller, count]) =>
        caller === "*" ? `${count}` : `${count} by ${caller}`,
      ),
    }),
  );
}

async function list(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listLimits({ cursor }));
  print(command, { items }, () =>
    table(items, { NAME: (limit) => limit.name, PRINCIPALS: (limit) => limit.principals, ALLOWS: allowance }),
  );
}

async function remove(name: string, _options: object, command: Command): Promise<void> {
  print(command, await (await connect(command)).deleteLimit({ name }), () => `Deleted limit ${name}`);
}

export function addLimitCommands(program: Command): void {
  const limit = commandGroup(program, "limit", "manage rate limits and issuance quotas");
  limit
    .command("put")
    .description("set a limit; changing one keeps its count")
    .argument("<name>")
    .requiredOption("--principal <who>", "user/NAME, group/NAME, role/NAME or * (repeatable)", repeatable)
    .option("--each", "give each of them an allowance of their own")
    .option("--rate <number>", "requests a second, on each instance", Number)
    .option("--burst <count>", "requests allowed at once", wholeNumber)
    .option("--max-certificates <count>", "exact, across all instances", wholeNumber)
    .addOption(new Option("--period <period>", "total by default").choices(["total", "month", "day", "hour"]))
    .action(put);
  limit.command("get").description("show a limit, and how much of it is used").argument("<name>").action(get);
  limit.command("list").description("list limits").action(list);
  limit.command("delete").description("delete a limit").argument("<name>").action(remove);
}
