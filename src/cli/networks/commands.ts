import type { Command } from "commander";
import type { Output, Params } from "../../api/endpoint.js";
import type { Admission, networkEndpoints, ReplyRule } from "../../api/networks.js";
import { badInput } from "../../common/errors.js";
import { connect } from "../connect.js";
import { allItems, commandGroup, readJsonFile, repeatable, wholeNumber } from "../input.js";
import { fields, print, table } from "../output.js";
import { addSetupOptions } from "./options.js";
import { setUpNetwork } from "./setup.js";

type Api = typeof networkEndpoints;

interface PutOptions {
  policy?: string[];
  vlan?: string;
  expectedVersion?: number;
}

async function put(
  name: string,
  file: string | undefined,
  options: PutOptions,
  command: Command,
): Promise<void> {
  const { policy: policies, vlan, expectedVersion } = options;
  if (file === undefined ? policies === undefined : policies !== undefined || vlan !== undefined) {
    throw badInput("invalid_request", "Give either a file, or --policy and perhaps --vlan");
  }
  const replies: ReplyRule[] = vlan === undefined ? [] : [{ vlan: /^\d+$/.test(vlan) ? Number(vlan) : vlan }];
  const definition = file === undefined ? { policies, replies } : await readJsonFile(file);
  const network = { ...definition, name, expectedVersion } as Params<Api["putNetwork"]>;
  const saved = await (await connect(command)).putNetwork(network);
  print(command, saved, () => `Saved network ${saved.name} as version ${saved.version}`);
}

async function get(name: string, _options: object, command: Command): Promise<void> {
  const describe = ({ policies, replies }: Output<Api["getNetwork"]>): string =>
    JSON.stringify({ policies, replies }, null, 2);
  print(command, await (await connect(command)).getNetwork({ name }), describe);
}

async function list(_options: object, command: Command): Promise<void> {
  const client = await connect(command);
  const items = await allItems((cursor) => client.listNetworks({ cursor }));
  print(command, { items }, () =>
    table(items, {
      NAME: (network) => network.name,
      VERSION: (network) => network.version,
      POLICIES: (network) => network.policies,
      VLANS: (network) => network.replies.flatMap(({ vlan }) => (vlan === undefined ? [] : [String(vlan)])),
    }),
  );
}

async function remove(name: string, _options: object, command: Command): Promise<void> {
  print(command, await (await connect(command)).deleteNetwork({ name }), () => `Deleted network ${name}`);
}

async function admit(name: string, serial: string, facts: object, command: Command): Promise<void> {
  const admission = (await (await connect(command)).admitDevice({ name, serial, ...facts })) as Admission;
  print(command, admission, ({ subject, explanation, attributes }) =>
    fields({ Admitted: subject || serial, Why: explanation, ...attributes }),
  );
}

export function addNetworkCommands(program: Command): void {
  const network = commandGroup(
    program,
    "network",
    "admit devices to networks, with FreeRADIUS and strongSwan",
  );
  network
    .command("put")
    .description("create or replace a network")
    .argument("<name>")
    .argument("[file]", "JSON with policies and replies, or - for standard input")
    .option("--policy <name>", "a policy that decides pki:JoinNetwork (repeatable)", repeatable)
    .option("--vlan <id>", "the VLAN of every device")
    .option("--expected-version <number>", "refuse if someone else has saved since", wholeNumber)
    .action(put);
  network.command("get <name>").description("print a network, as put takes it").action(get);
  network.command("list").description("list networks").action(list);
  network.command("delete <name>").description("delete a network").action(remove);
  network
    .command("admit <name> <serial>")
    .description("ask whether a certificate may join, as the RADIUS server does")
    .option("--issuer <name>", "the issuer's name, or its CA's ARN or id")
    .option("--fingerprint <hex>", "SHA-256 or SHA-1")
    .option("--ssid <name>", "the Wi-Fi network")
    .option("--mac <address>", "the device's MAC address")
    .option("--nas-identifier <name>", "the name of the switch or access point")
    .option("--nas-ip <address>", "its address")
    .option("--nas-port-type <type>", "such as Ethernet or Wireless-802.11")
    .action(admit);
  addSetupOptions(
    network
      .command("setup <name>")
      .description("write working configurations for FreeRADIUS, wpa_supplicant and strongSwan"),
  ).action(setUpNetwork);
}
