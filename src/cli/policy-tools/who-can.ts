import type { Command } from "commander";
import type { Output } from "../../api/endpoint.js";
import type { reachEndpoints, Target } from "../../api/policy-tools/reach.js";
import { connect } from "../connect.js";
import { dnsNames, emailAddresses, ipAddresses, one, uris } from "../name-options.js";
import { print } from "../output.js";
import { issuerLines, shortArn } from "./proof-text.js";
import { printableLines } from "./text.js";

type Reply = Output<(typeof reachEndpoints)["whoCan"]>;

function describe({ principals, unknown, byEditing, withheld }: Reply): string {
  const editors = byEditing.map(({ arn, action }) => `  ${shortArn(arn)} (${action})`);
  const isCertain = unknown.length === 0 && !withheld;
  const lines = [
    ...(principals.length > 0
      ? principals.flatMap(issuerLines)
      : [isCertain ? "Nobody" : "Nobody was found"]),
    ...(unknown.length > 0 ? ["", `Not decided for: ${unknown.map(shortArn).join(", ")}`] : []),
    ...(editors.length > 0 ? ["", "Might get there by an edit:", ...editors] : []),
    ...(withheld ? ["", "Some users, roles, CAs or templates were left out, as you may not read them"] : []),
  ];
  return printableLines(lines.join("\n"));
}

export function addWhoCanCommand(policy: Command): void {
  policy
    .command("who-can")
    .description("find every user and role that could get a certificate for a name")
    .argument("[host]", "a host, or *.DOMAIN for any host under it", one(dnsNames))
    .option("--uri <uri>", "a URI instead; * stands for any text", one(uris))
    .option("--email <address>", "a mail address instead; * stands for any text", one(emailAddresses))
    .option("--ip <address>", "an IP address instead", one(ipAddresses))
    .option("--is-ca", "any CA certificate instead")
    .action(async (host: string | undefined, target: Target, command: Command) => {
      print(command, await (await connect(command)).whoCan({ ...target, host }), describe);
    });
}
