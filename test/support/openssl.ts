import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runProgram } from "./launcher.js";

/** Runs `work` in a scratch folder that holds `files`, and removes the folder afterwards. */
export function inScratchFolder(files, work) {
  const folder = mkdtempSync(join(tmpdir(), "certgate-"));
  try {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    return work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Runs a tool on the given files. `output` is both streams as text, `bytes` is standard output. */
export function tryTool(tool, args, files = {}) {
  return inScratchFolder(files, (cwd) => {
    const { status, stdout, stderr } = runProgram(tool, args, cwd);
    return { ok: status === 0, output: `${stdout}${stderr}`, bytes: stdout };
  });
}

export const tryOpenssl = (args, files) => tryTool("openssl", args, files);

/** OpenSSL's standard output as text. Throws if it fails. */
export function openssl(args, files) {
  const { ok, output, bytes } = tryOpenssl(args, files);
  if (!ok) throw new Error(`openssl ${args.join(" ")}\n${output}`);
  return bytes.toString();
}

export const certificateText = (pem) =>
  openssl(["x509", "-in", "c.pem", "-noout", "-text"], { "c.pem": pem });

/** `openssl verify -x509_strict`, trusting only the last certificate of `chain`. */
export function verifyStrictly(certificate, chain, extraArgs = []) {
  const root = chain.slice(chain.lastIndexOf("-----BEGIN"));
  const args = [
    "verify",
    "-x509_strict",
    "-trusted",
    "root.pem",
    "-untrusted",
    "chain.pem",
    ...extraArgs,
    "c.pem",
  ];
  return tryOpenssl(args, { "root.pem": root, "chain.pem": chain, "c.pem": certificate });
}

const KEY_ARGUMENTS = {
  ed25519: ["-newkey", "ed25519"],
  ...Object.fromEntries(
    [
      "P-256",
      "P-384",
      "P-521",
      "P-224",
      "secp256k1",
      "brainpoolP256r1",
      "brainpoolP384r1",
      "brainpoolP512r1",
    ].map((curve) => [curve, ["-newkey", "ec", "-pkeyopt", `ec_paramgen_curve:${curve}`]]),
  ),
};

/**
 * A key and CSR made by OpenSSL, as PEM. `keyType` is a curve, "ed25519" or "rsa:2048"; `key` reuses a PEM key.
 * `extensions` are `-addext` lines, such as "subjectAltName=DNS:a.example".
 */
export function makeCsr({
  subject = "/CN=test.example.com",
  keyType = "P-256",
  key,
  extensions = [],
  args = [],
} = {}) {
  const keyArguments = key
    ? ["-key", "key.pem"]
    : [...(KEY_ARGUMENTS[keyType] ?? ["-newkey", keyType]), "-keyout", "key.pem"];
  const files = {
    "req.cnf": "[req]\ndistinguished_name=dn\nstring_mask=utf8only\n[dn]\n",
    ...(key && { "key.pem": key }),
  };
  return inScratchFolder(files, (cwd) => {
    const added = extensions.flatMap((line) => ["-addext", line]);
    const command = ["req", "-new", "-config", "req.cnf", "-nodes", "-utf8", "-subj", subject];
    const { status, stdout, stderr } = runProgram(
      "openssl",
      [...command, ...keyArguments, ...added, ...args],
      cwd,
    );
    if (status !== 0) throw new Error(`openssl req failed: ${stderr}`);
    return { csr: stdout.toString(), key: readFileSync(join(cwd, "key.pem"), "utf8") };
  });
}
