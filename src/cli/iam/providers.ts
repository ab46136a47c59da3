import type { Command } from "commander";
import { providerNameOf } from "../../api/iam/provider-name.js";
import type { ClaimTag } from "../../api/iam/providers.js";
import type { CertgateClient } from "../../client/index.js";
import { badInput, quote } from "../../common/errors.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, keyValue, readJsonFile, repeatable } from "../input.js";
import { fields, print, table } from "../output.js";
import { ignoreMissing } from "./users.js";

type Provider = Awaited<ReturnType<CertgateClient["getProvider"]>>;

interface ProviderOptions {
  audience?: string[];
  jwks?: string;
  jwksUri?: string;
  tag?: Record<string, string>;
  tagCharacters?: Record<string, string>;
  tagDefault?: Record<string, string>;
  replace?: boolean;
}

function keySource({ jwks, jwksUri }: Provider): string {
  return jwks ? `${jwks.keys.length} pasted` : (jwksUri ?? "by discovery");
}

function describeProvider(provider: Provider): string {
  const tags = Object.entries(provider.claimTags).map(
    ([tag, mapping]) => `${tag}=${typeof mapping === "string" ? mapping : mapping.claim}`,
  );
  const { arn, issuer, audiences } = provider;
  return fields({
    Provider: arn,
    Issuer: issuer,
    Audiences: audiences,
    Keys: keySource(provider),
    Tags: tags,
  });
}

function claimTagsOf({
  tag,
  tagCharacters,
  tagDefault,
}: ProviderOptions): Record<string, ClaimTag> | undefined {
  const stray = Object.keys({ ...tagCharacters, ...tagDefault }).find((name) => tag?.[name] === undefined);
  if (stray !== undefined) throw badInput("invalid_request", `There is no --tag for ${quote(stray)}`);
  if (!tag) return undefined;
  const mappings = Object.entries(tag).map(([name, claim]) => [
    name,
    { claim, allowCharacters: tagCharacters?.[name], default: tagDefault?.[name] },
  ]);
  return Object.fromEntries(mappings);
}

async function readPublicKeys(path: string): Promise<Provider["jwks"]> {
  const jwks = await readJsonFile(path);
  if (!Array.isArray(jwks.keys))
    throw badInput("provider_invalid", `${path} must be a JWKS: {"keys": [...]}`);
  // Checked here too, so that a private key given by mistake never leaves this machine.
  if (jwks.keys.some((key) => key?.d !== undefined || key?.k !== undefined)) {
    throw badInput("provider_invalid", `${path} holds a private or secret key; give only public keys`);
  }
  return { keys: jwks.keys };
}

async function putProvider(issuer: string, options: ProviderOptions, command: Command): Promise<void> {
  const name = providerNameOf(issuer);
  const client = await connect(command);
  const current = options.replace ? undefined : await client.getProvider({ name }).catch(ignoreMissing);
  const audiences = options.audience ?? current?.audiences;
  if (!audiences)
    throw badInput("invalid_request", "Give the audience that tokens must name, with --audience");
  const keptKeys = options.jwks === undefined && options.jwksUri === undefined ? current : undefined;
  const provider = await client.putProvider({
    name,
    issuer: issuer === name ? current?.issuer : issuer,
    audiences,
    jwks: options.jwks === undefined ? keptKeys?.jwks : await readPublicKeys(options.jwks),
    jwksUri: options.jwksUri ?? keptKeys?.jwksUri,
    claimTags: claimTagsOf(options) ?? current?.claimTags,
    expectedVersion: options.replace ? undefined : (current?.version ?? 0),
  });
  print(command, provider, describeProvider);
}

async function listProviders(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listProviders({ cursor }));
  print(command, { items }, () =>
    table(items, {
      ISSUER: (item) => item.issuer,
      AUDIENCES: (item) => item.audiences,
      KEYS: keySource,
      TAGS: (item) => Object.keys(item.claimTags),
    }),
  );
}

export function addProviderCommands(program: Command): void {
  const provider = commandGroup(program, "provider", "manage the OIDC issuers that workloads sign in with");
  provider
    .command("put")
    .description("register or change a provider; each flag replaces that one setting")
    .argument("<issuer>", "its URL, exactly as its tokens state it")
    .option("--audience <audience>", "one that tokens may name (repeatable)", repeatable)
    .option("--jwks <file>", "its public keys; without them they are found by discovery")
    .option("--jwks-uri <url>", "where to fetch its keys, in place of discovery")
    .option("--tag <name=claim>", "a principal tag from a claim or JSON Pointer (repeatable)", keyValue)
    .option(
      "--tag-characters <name=characters>",
      "separators that the tag may hold, such as repo=/.",
      keyValue,
    )
    .option("--tag-default <name=value>", "the tag of a token that lacks the claim", keyValue)
    .option("--replace", "also clear every setting that is not given")
    .action(putProvider);
  provider
    .command("get")
    .description("show a provider")
    .argument("<issuer>")
    .action(async (issuer: string, _options: object, command: Command) => {
      const client = await connect(command);
      print(command, await client.getProvider({ name: providerNameOf(issuer) }), describeProvider);
    });
  provider.command("list").description("list providers").action(listProviders);
  provider
    .command("delete")
    .description("delete a provider that no role trusts")
    .argument("<issuer>")
    .action(async (issuer: string, _options: object, command: Command) => {
      const name = providerNameOf(issuer);
      print(
        command,
        await (await connect(command)).deleteProvider({ name }),
        () => `Deleted provider ${name}`,
      );
    });
}
