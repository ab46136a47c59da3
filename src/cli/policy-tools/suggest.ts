import type { Command } from "commander";
import type { Output } from "../../api/endpoint.js";
import type { reachEndpoints } from "../../api/policy-tools/reach.js";
import { notFound } from "../../common/errors.js";
import { connect } from "../connect.js";
import { instant } from "../input.js";
import { print, remark, wantsJson } from "../output.js";
import { asPrincipal, requestLines } from "./proof-text.js";
import { counted } from "./text.js";

type Suggestion = Output<(typeof reachEndpoints)["suggestPolicy"]>;

function noteLines({ examined, complete, takesAway, widens }: Suggestion): string[] {
  const shown = (title: string, changes: Suggestion["widens"]): string[] =>
    changes.flatMap(({ action, example }) =>
      example ? requestLines(`${title}, for example:`, example) : [`${title}, perhaps: ${action}`],
    );
  const unused = takesAway.filter(({ wholly }) => wholly).map(({ action }) => action);
  return [
    `Drafted from ${counted(examined, "request")}${complete ? "" : "; older ones were left out"}`,
    ...(unused.length > 0 ? [`It would take away, as never used: ${unused.join(", ")}`] : []),
    ...shown(
      "It would take away",
      takesAway.filter(({ wholly }) => !wholly),
    ),
    ...(takesAway.length === 0 ? ["It would take nothing away"] : []),
    ...shown("It would allow more than today", widens),
  ];
}

async function suggest(reference: string, { since }: { since?: string }, command: Command): Promise<void> {
  const principal = asPrincipal(reference);
  const suggestion = await (await connect(command)).suggestPolicy({ principal, since });
  // An empty file must not pass for a policy.
  if (!suggestion.document && !wantsJson(command))
    throw notFound("requests_not_found", `${principal} has made no recorded request that needs a policy`);
  print(command, suggestion, ({ document }) => JSON.stringify(document, null, 2));
  if (!wantsJson(command)) for (const line of noteLines(suggestion)) remark(line);
}

export function addSuggestCommand(policy: Command): void {
  policy
    .command("suggest")
    .description("draft the tightest readable policy that covers a principal's recorded requests")
    .argument("<principal>", "a user's name, or role/NAME")
    .option("--since <time>", "leave out requests before this time or date", instant)
    .action(suggest);
}
