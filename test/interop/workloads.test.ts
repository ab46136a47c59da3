import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { AssumeRoleWithWebIdentityCommand, GetCallerIdentityCommand } from "@aws-sdk/client-sts";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import {
  installExample,
  saveRole,
  signingKey,
  spiffeId,
  spiffeRequest,
  startIssuer,
  stsClient,
  trusting,
} from "../iam/support.js";
import { startGateway } from "../support/gateway.js";
import { verifyStrictly } from "../support/openssl.js";
import { CLI, run } from "../support/process.js";
import { scratchFolder } from "../support/scratch.js";
import { startPostgres } from "./support/postgres.js";
import { startWorker } from "./support/worker.js";

let issuer;
beforeAll(async () => {
  issuer = await startIssuer();
});
afterAll(() => issuer.close());

describe("STS with the AWS CLI and boto3", () => {
  let gateway, home, workload, deployer, tokenFile;

  const env = () => ({
    HOME: home,
    AWS_CONFIG_FILE: join(home, "config"),
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_DEFAULT_REGION: "us-west-2",
    AWS_MAX_ATTEMPTS: "1",
    CERTGATE_URL: gateway.url,
  });
  const aws = (...args) =>
    run("/usr/bin/aws", ["--endpoint-url", gateway.url, "sts", ...args], { env: env() });
  const parsed = ({ code, stdout, stderr }) => {
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  };

  beforeAll(async () => {
    gateway = await startGateway();
    home = scratchFolder();
    workload = await installExample(gateway.admin, issuer);
    deployer = await saveRole(gateway.admin, trusting({ AWS: (await gateway.admin.whoAmI()).arn }, "sts:*"));
    tokenFile = join(home, "token");
    writeFileSync(tokenFile, `${await issuer.token()}\n`);
    const assume = `role assume ${workload.name} --web-identity-token-file ${tokenFile} --session-name profile-test`;
    const config = [
      "[default]",
      `aws_access_key_id = ${gateway.credentials.accessKeyId}`,
      `aws_secret_access_key = ${gateway.credentials.secretAccessKey}`,
      "[profile profile-test]",
      `credential_process = ${process.execPath} ${CLI} ${assume} --format credential-process`,
      "[profile pod]",
      `role_arn = ${workload.arn}`,
      "role_session_name = pod",
      `web_identity_token_file = ${tokenFile}`,
    ];
    writeFileSync(join(home, "config"), config.join("\n"));
  });
  afterAll(() => gateway.close());

  it("the CLI assumes roles, and hears a denial", async () => {
    const tagged = [
      "--role-session-name",
      "cli",
      "--tags",
      "Key=team,Value=café + bar",
      "--transitive-tag-keys",
      "team",
    ];
    expect(
      parsed(await aws("assume-role", "--role-arn", deployer.arn, ...tagged)).AssumedRoleUser.Arn,
    ).toContain(`${deployer.name}/cli`);
    const onWorkload = ["--role-arn", workload.arn, "--role-session-name", "cli"];
    expect((await aws("assume-role", ...onWorkload)).stderr).toContain("(AccessDenied)");
    const exchanged = await aws(
      "assume-role-with-web-identity",
      ...onWorkload,
      "--web-identity-token",
      `file://${tokenFile}`,
    );
    expect(parsed(exchanged).SubjectFromWebIdentityToken).toBe("system:serviceaccount:shop:cart");
  });

  it("the CLI signs in through credential_process", async () => {
    const { Arn } = parsed(await aws("get-caller-identity", "--profile", "profile-test"));
    expect(Arn).toContain(`assumed-role/${workload.name}/profile-test`);
  });

  // Older botocore has no setting for the endpoint of this exchange, so its provider is handed a client that has one.
  it("boto3 signs in with a profile's web_identity_token_file", async () => {
    const script = `
import boto3, botocore.session, json, sys
from botocore.credentials import AssumeRoleWithWebIdentityProvider, CredentialResolver
endpoint = sys.argv[1]
core = botocore.session.Session(profile="pod")
provider = AssumeRoleWithWebIdentityProvider(
    load_config=lambda: core.full_config,
    client_creator=lambda service, **options: core.create_client(service, endpoint_url=endpoint, **options),
    profile_name="pod",
)
core.register_component("credential_provider", CredentialResolver([provider]))
print(json.dumps(boto3.Session(botocore_session=core).client("sts", endpoint_url=endpoint).get_caller_identity()))`;
    const { Arn } = parsed(await run("/usr/bin/python3", ["-c", script, gateway.url], { env: env() }));
    expect(Arn).toContain(`assumed-role/${workload.name}/pod`);
  });
});

describe("in workerd", () => {
  let postgres, worker, role;
  beforeAll(async () => {
    postgres = await startPostgres();
    worker = await startWorker({ databaseUrl: postgres.createDatabase() });
    role = await installExample(worker.admin, issuer);
  });
  afterAll(async () => {
    await worker?.close();
    postgres?.stop();
  });
  const exchange = async (claims?) =>
    worker
      .as(undefined)
      .assumeRoleWithWebIdentity({ name: role.name, webIdentityToken: await issuer.token(claims) });

  it("concurrent workloads share one fetch of the keys, and each gets only its own name", async () => {
    issuer.fetches.length = 0;
    const [{ token }] = await Promise.all(Array.from({ length: 8 }, () => exchange()));
    expect(issuer.fetches).toHaveLength(2);
    const { certificate, chain } = await worker
      .as(token)
      .issueCertificate(spiffeRequest(spiffeId("shop", "cart")));
    expect(verifyStrictly(certificate, chain).ok).toBe(true);
    await expect(
      worker.as(token).issueCertificate(spiffeRequest(spiffeId("shop", "payments"))),
    ).rejects.toMatchObject({ status: 403 });
  });

  it("follows a rotation, and refuses a forgery", async () => {
    issuer.keys = ["RS256", "PS256", "EdDSA"].map((alg) => signingKey(alg));
    for (const key of issuer.keys) expect((await exchange({ key })).tags.namespace).toBe("shop");
    await expect(exchange({ key: signingKey("RS256", issuer.keys[0].kid) })).rejects.toMatchObject({
      status: 401,
    });
  });

  it("serves the SDK, with pasted keys", async () => {
    await issuer.register(worker.admin, { jwks: { keys: issuer.keys.map(({ jwk }) => jwk) } });
    const input = { RoleArn: role.arn, RoleSessionName: "pod", WebIdentityToken: await issuer.token() };
    const { Credentials, AssumedRoleUser } = await stsClient(worker).send(
      new AssumeRoleWithWebIdentityCommand(input),
    );
    expect((await stsClient(worker, Credentials).send(new GetCallerIdentityCommand({}))).Arn).toBe(
      AssumedRoleUser.Arn,
    );
  });
});
