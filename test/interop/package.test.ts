import { spawn } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { beforeAll, describe, expect, it } from "vitest";
import { packagePath } from "../../src/runtime/package-files.js";
import { verifyStrictly } from "../support/openssl.js";
import { cleanEnv, run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";

const SLOW = 900_000;

// npm needs the machine's own registry and certificate settings.
const npmEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) =>
    /^(NODE_EXTRA_CA_CERTS|SSL_CERT_\w+|NPM_CONFIG_\w+|npm_config_(registry|cache|nodedir)|\w+_proxy|\w+_PROXY)$/.test(
      name,
    ),
  ),
);
const env = { ...npmEnv, npm_config_prefer_offline: "true", npm_config_update_notifier: "false" };

async function shell(cwd, script) {
  const { code, stdout, stderr } = await run("bash", ["-ec", script], { cwd, env });
  if (code !== 0) throw new Error(`${script}\n${stdout}${stderr}`);
  return stdout.trim();
}

const codeBlocks = (page, language) =>
  [
    ...readFileSync(packagePath(page), "utf8").matchAll(
      new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"),
    ),
  ].map((match) => match[1]);

/** Starts the server as a person would, and gives `work` the commands that it printed. */
async function whileServing(cwd, command, work) {
  const child = spawn("bash", ["-c", command], { cwd, env: cleanEnv({ ...env, PORT: "0" }), detached: true });
  const closed = new Promise((resolve) => child.on("close", resolve));
  let log = "";
  child.stderr.on("data", (chunk) => {
    log += chunk;
  });
  try {
    const commands = [];
    for await (const line of createInterface(child.stdout)) {
      if (/^ {2}(CERTGATE_|npx )/.test(line)) commands.push(line.trim());
      if (line.includes("CERTGATE_TOKEN=")) break;
    }
    child.stdout.resume();
    if (commands.length === 0) throw new Error(log);
    await work(commands);
  } finally {
    if (child.exitCode === null) process.kill(-child.pid, "SIGTERM");
    await closed;
  }
}

async function issueAndBeDenied(cwd, commands) {
  for (const command of commands.slice(0, -1)) await shell(cwd, command);
  const read = (name) => readFileSync(join(cwd, name), "utf8");
  expect(verifyStrictly(read("hello.example.com.crt"), read("hello.example.com.chain.pem")).ok).toBe(true);
  const denial = await run("bash", ["-c", commands.at(-1)], { cwd, env });
  expect(denial).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('"dns:db.payments.example.com", which fails'),
  });
}

// The working tree as a repository of its own, so that uncommitted changes are tested too.
let repository;
beforeAll(async () => {
  repository = scratchFolder();
  const files = await shell(packagePath(), "git ls-files --cached --others --exclude-standard");
  const deleted = (await shell(packagePath(), "git ls-files --deleted")).split("\n");
  for (const file of files.split("\n").filter((name) => !deleted.includes(name)))
    cpSync(packagePath(file), join(repository, file));
  await shell(
    repository,
    "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm copy",
  );
});

describe("a newcomer", () => {
  const clone = scratchFolder();

  it("runs npm start on a fresh clone, and pastes what it prints", { timeout: SLOW }, async () => {
    await shell(clone, `git clone -q ${repository} .`);
    await whileServing(clone, "npm start", (commands) => issueAndBeDenied(clone, commands));
  });

  it("installs the packed tarball, and follows docs/reference/api.md", { timeout: SLOW }, async () => {
    const tarball = join(clone, await shell(clone, "npm pack --silent"));
    const project = scratchFolder();
    await shell(project, `npm init -y && npm install --omit=optional ${tarball}`);
    await whileServing(project, "npx certgate serve", async (commands) => {
      await issueAndBeDenied(project, commands);
      writeFileSync(join(project, "example.mjs"), codeBlocks("docs/reference/api.md", "js")[0]);
      const output = await shell(
        project,
        `${codeBlocks("docs/reference/api.md", "sh")[0]}\nnode example.mjs`,
      );
      expect(output).toMatch(/BEGIN CERTIFICATE.*[0-9a-f]{32} implicitDeny$/s);
    });
  });

  it("installs from a git URL", { timeout: SLOW }, async () => {
    const project = scratchFolder();
    await shell(project, `npm init -y && npm install git+file://${repository}`);
    await whileServing(project, "npx certgate serve", (commands) => issueAndBeDenied(project, commands));
  });
});
