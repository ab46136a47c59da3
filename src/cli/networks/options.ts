import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { type Command, InvalidArgumentError, Option } from "commander";
import { badInput } from "../../common/errors.js";
import { decodeText } from "../../common/text.js";
import { parseIp } from "../../x509/general-name.js";
import { readInputFile, repeatable, validitySpan, wholeNumber } from "../input.js";
import { KEY_TYPES } from "../issuance/local-key.js";
import { asciiHost } from "../name-options.js";

export interface SetupOptions {
  serverName: string;
  out?: string;
  force?: boolean;
  ca?: string;
  validity: string;
  keyType: keyof typeof KEY_TYPES;
  gatewayUrl?: string;
  tokenFile?: string;
  client?: string[];
  secretFile?: string;
  listen?: string;
  port: number;
  fragmentSize: number;
  ssid?: string;
  deviceDir: string;
  ikeAuth: "eap" | "certificate";
  ikeAddress?: string;
  ikeSubnet: string;
  ikePool: string;
}

// Each parser lets through only what is safe in a configuration file without quotes, unless it is quoted there.

function checked(isValid: (text: string) => boolean, rule: string): (text: string) => string {
  return (text) => {
    if (!isValid(text)) throw new InvalidArgumentError(`It must be ${rule}.`);
    return text;
  };
}

function isHostName(text: string): boolean {
  return text.length <= 253 && /^[a-z0-9][a-z0-9-]*(\.[a-z0-9][a-z0-9-]*)*$/i.test(text) && !parseIp(text);
}

function isRange(text: string): boolean {
  const [, host = "", bits = "0"] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseIp(host);
  return address !== undefined && Number(bits) <= address.length * 8;
}

function between(least: number, most: number): (text: string) => number {
  const check = checked(
    (text) => wholeNumber(text) >= least && Number(text) <= most,
    `from ${least} to ${most}`,
  );
  return (text) => Number(check(text));
}

const range = checked(isRange, "an IP address or a range such as 10.0.0.0/24");
const hostName = checked(isHostName, "a DNS name");
const host = checked(
  (text) => isHostName(text) || parseIp(text) !== undefined,
  "a DNS name or an IP address",
);
const listenAddress = checked((text) => parseIp(text) !== undefined, "an IP address");
const ssid = checked((text) => text !== "" && Buffer.byteLength(text) <= 32, "1 to 32 bytes long");
const folder = checked((text) => /^\/\P{Cc}*$/u.test(text), "an absolute path");
const gatewayUrl = checked(
  (text) => URL.canParse(text) && /^https?:\/\/[^?#@]+$/.test(text),
  "an http or https URL without a user, query or fragment",
);

export function addSetupOptions(command: Command): Command {
  return command
    .requiredOption("--server-name <dns name>", "the name that devices expect of the server", (text) =>
      hostName(asciiHost(text)),
    )
    .option("--out <folder>", "where to write; the network's name by default")
    .option("--force", "replace the files of an earlier run")
    .option("--ca <arn>", "the CA of the devices and the server, if not the default one")
    .option("--validity <span>", "of the server's certificates", validitySpan, "1y")
    .addOption(
      new Option("--key-type <type>", "of the server's keys").choices(Object.keys(KEY_TYPES)).default("p256"),
    )
    .option(
      "--gateway-url <url>",
      "how FreeRADIUS reaches the gateway, if not as this command does",
      gatewayUrl,
    )
    .option("--token-file <file>", "a token with pki:AdmitDevice; without it, a user is made for the purpose")
    .option(
      "--client <range>",
      "a switch, access point or VPN gateway (repeatable); 127.0.0.1 by default",
      (text, earlier?: string[]) => repeatable(range(text), earlier),
    )
    .option("--secret-file <file>", "the RADIUS shared secret; without it, one is made")
    .option(
      "--listen <address>",
      "where FreeRADIUS listens; 127.0.0.1 unless --client is given",
      listenAddress,
    )
    .option("--port <number>", "its UDP port", between(1, 65_535), 1812)
    .option("--fragment-size <bytes>", "the largest EAP-TLS fragment", between(300, 1400), 1024)
    .option("--ssid <name>", "the Wi-Fi network; without it, the profile is for wired 802.1X", ssid)
    .option("--device-dir <folder>", "where devices keep their certificate and key", folder, "/etc/certgate")
    .addOption(
      new Option("--ike-auth <method>", "eap asks the network's policies; certificate checks only revocation")
        .choices(["eap", "certificate"])
        .default("eap"),
    )
    .option("--ike-address <host>", "where devices reach the VPN gateway; the server name by default", host)
    .option("--ike-subnet <range>", "what devices reach through the tunnel", range, "0.0.0.0/0")
    .option("--ike-pool <range>", "the addresses that devices get", range, "10.99.0.0/16");
}

const SECRET_BYTES = { least: 16, most: 128 };

/** The one line of a file. Secrets come from files, since other users can read a command line. */
export async function readSecretLine(path: string): Promise<string> {
  const line = decodeText(await readInputFile(path), path).replace(/[\r\n]+$/, "");
  if (/^[^\\\p{Cc}]+$/u.test(line) && line === line.trim()) return line;
  throw badInput(
    "secret_invalid",
    `${path} must hold one line, with no space at either end, and no backslash: FreeRADIUS cannot quote one`,
  );
}

export async function sharedSecret(path: string | undefined): Promise<string> {
  if (path === undefined) return randomBytes(16).toString("hex");
  const secret = await readSecretLine(path);
  const { least, most } = SECRET_BYTES;
  const length = Buffer.byteLength(secret);
  // RFC 2865 §3
  if (length >= least && length <= most) return secret;
  throw badInput("secret_invalid", `The RADIUS secret must be ${least} to ${most} bytes long`);
}
