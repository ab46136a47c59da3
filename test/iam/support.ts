import { createPrivateKey, createPublicKey, generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { STSClient } from "@aws-sdk/client-sts";
import { sql } from "drizzle-orm";
import { SignJWT } from "jose";
import { canonicalJson } from "../../src/common/json.js";
import { runAsSystem } from "../../src/core/run.js";
import { RESOURCE_POLICIES } from "../../src/identity/records.js";
import { packagePath, readMigrations } from "../../src/runtime/package-files.js";
import { Config } from "../../src/store/config.js";
import { rowsOf } from "../../src/store/database.js";
import { migrate } from "../../src/store/migrate.js";
import { policyOf, uniqueName } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";

export const WEB_IDENTITY = "sts:AssumeRoleWithWebIdentity";

const KEY_KINDS = { ES: ["ec", { namedCurve: "P-256" }], Ed: ["ed25519"] };

export function signingKey(alg = "ES256", kid = randomUUID()) {
  const made = generateKeyPairSync(...(KEY_KINDS[alg.slice(0, 2)] ?? ["rsa", { modulusLength: 2048 }]));
  // A copy: Node 20 can deadlock if it collects the job that made a key while it exports that key as a JWK.
  const copy = createPrivateKey(made.privateKey.export({ type: "pkcs8", format: "pem" }));
  return { alg, kid, privateKey: copy, jwk: { ...createPublicKey(copy).export({ format: "jwk" }), kid } };
}

/** An OIDC issuer on loopback. Tests change its `keys`, or take over with `respond`; `fetches` lists the paths asked for. */
export async function startIssuer() {
  const server = createServer((request, response) => {
    issuer.fetches.push(request.url);
    if (issuer.respond) return issuer.respond(request, response);
    const document = request.url.endsWith("/keys")
      ? { keys: issuer.keys.map(({ jwk }) => jwk) }
      : { issuer: issuer.url, jwks_uri: `${issuer.url}/keys`, ...issuer.metadata };
    response.end(JSON.stringify(document));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const name = `127.0.0.1:${server.address().port}/${uniqueName("cluster")}`;
  const issuer = {
    name,
    url: `http://${name}`,
    keys: [signingKey()],
    fetches: [],
    /** A Kubernetes service account token. */
    token({ namespace = "shop", account = "cart", key = issuer.keys[0], header, ...claims } = {}) {
      return new SignJWT({
        iss: issuer.url,
        aud: ["certgate"],
        sub: `system:serviceaccount:${namespace}:${account}`,
        exp: Math.floor(Date.now() / 1000) + 86_400,
        "kubernetes.io": { namespace, serviceaccount: { name: account } },
        ...claims,
      })
        .setProtectedHeader({ alg: key.alg, kid: key.kid, ...header })
        .sign(key.privateKey);
    },
    register: (admin, settings) =>
      admin.putProvider({ name, issuer: issuer.url, audiences: ["certgate"], ...settings }),
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
  return issuer;
}

export const KUBERNETES_TAGS = {
  namespace: "/kubernetes.io/namespace",
  serviceAccount: "/kubernetes.io/serviceaccount/name",
};

export const example = (name) => readFileSync(packagePath("examples", "workloads", name), "utf8");

/** The shipped Kubernetes example, with this issuer for the cluster. */
export async function installExample(admin, issuer) {
  const { account } = await admin.whoAmI();
  await issuer.register(admin, { claimTags: KUBERNETES_TAGS });
  await admin.putPolicy({ name: "own-spiffe-id", document: JSON.parse(example("own-spiffe-id.json")) });
  const trust = example("kubernetes-trust.json")
    .replace("ACCOUNT", account)
    .replace("kubernetes.default.svc.cluster.local", issuer.name);
  return admin.putRole({
    name: uniqueName("workload"),
    trustPolicy: JSON.parse(trust),
    policies: ["own-spiffe-id"],
  });
}

export const spiffeId = (namespace, account) => `spiffe://example.org/ns/${namespace}/sa/${account}`;

export const spiffeRequest = (names, subject = "/") => ({
  csr: makeCsr({ subject, extensions: [`subjectAltName=critical,URI:${names}`] }).csr,
  validity: "1h",
});

export const trusting = (Principal, Action = "sts:AssumeRole", Condition?) => ({
  Effect: "Allow",
  Principal,
  Action,
  Condition,
});

export async function savePolicy(client, ...statements) {
  return (await client.putPolicy({ name: uniqueName("policy"), document: policyOf(...statements) })).name;
}

export function saveRole(client, trust, settings = {}) {
  return client.putRole({ name: uniqueName("role"), trustPolicy: policyOf(...[trust].flat()), ...settings });
}

/** Sets the default CA's resource policy or, given no statement, removes it. */
export function setCaPolicy({ gateway, credentials: { caArn } }, ...statements) {
  return runAsSystem(gateway, (call) =>
    call.edit((edit) => {
      call.authorize({ action: "acm-pca:PutPolicy", resource: { arn: caArn } });
      if (statements.length === 0) edit.delete(RESOURCE_POLICIES, caArn);
      else edit.put(RESOURCE_POLICIES, caArn, { document: policyOf(...statements) });
    }),
  );
}

export async function auditCount({ gateway }) {
  const [{ count }] = await gateway.queries.select({ count: sql`count(*)::int` }).from(sql`audit_events`);
  return count;
}

/** Takes a key of ours, or the Credentials of an STS reply. */
export function stsClient({ url }, key = { accessKeyId: "unused", secretAccessKey: "unused" }, options = {}) {
  const credentials = {
    accessKeyId: key.accessKeyId ?? key.AccessKeyId,
    secretAccessKey: key.secretAccessKey ?? key.SecretAccessKey,
    sessionToken: key.sessionToken ?? key.SessionToken,
  };
  return new STSClient({ endpoint: url, region: "eu-west-3", credentials, maxAttempts: 1, ...options });
}

/** The current holds and former admins, with holders in a fixed order. */
export async function storedHolds({ gateway }) {
  const rows = await rowsOf(
    gateway.queries,
    sql`SELECT kind, name, body::text FROM config_entries
        WHERE kind IN ('hold', 'formerAdmin') AND is_latest AND body IS NOT NULL`,
  );
  const normalised = ({ holders, ...others }) => ({ ...others, holders: holders.map(canonicalJson).sort() });
  return Object.fromEntries(
    rows.map(({ kind, name, body }) => [`${kind} ${name}`, normalised(JSON.parse(body))]),
  );
}

/** Takes the database back to what 0.1.0 would have stored, and migrates it. */
export async function migratedHolds({ gateway }) {
  await gateway.queries.execute(sql`DELETE FROM config_entries WHERE kind IN ('hold', 'formerAdmin')`);
  await gateway.queries.execute(sql`DELETE FROM schema_migrations WHERE name = '0002_holds'`);
  await migrate(gateway.queries, readMigrations());
  gateway.cache.config = Config.EMPTY;
  return storedHolds({ gateway });
}
