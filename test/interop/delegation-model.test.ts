import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startEst, trusting as trustingCertificates } from "../enrolment/support.js";
import { buildWorld, CSRS, DEVICE_CSRS, NAMES, rules, TAGS } from "../iam/delegation-world.js";
import { migratedHolds, storedHolds, trusting } from "../iam/support.js";
import { allow, outcomeOf, policyOf } from "../support/api.js";

// It uses only the API, and its oracle is the admin itself: what that was refused at the start stays refused.

let gateway, bankDevice;
beforeAll(async () => {
  gateway = await startEst();
  bankDevice = await gateway.admin.issueCertificate({ csr: DEVICE_CSRS.bank });
});
afterAll(() => gateway.close());

const settingsOf = (world, tags) => ({ ...world.member("web"), tags: { team: "web", ...tags } });
const isIssued = ({ status }) => status === 200;

/** What an admin can do. Each gives the credential that it obtained, if any: a token or a certificate. */
const MOVES = {
  async makeUser(world, client, { name, tags }) {
    await client.putUser({ name, ...settingsOf(world, tags) });
    return client.createAccessKey({ name });
  },
  takeKey: (_, client, { name }) => client.createAccessKey({ name }),
  async makeRole(world, client, { name, tags, choosesKeys }) {
    const trustPolicy = policyOf(trusting({ AWS: world.account }, choosesKeys ? "sts:*" : "sts:AssumeRole"));
    await client.putRole({ name, ...settingsOf(world, choosesKeys ? {} : tags), trustPolicy });
    return client.assumeRole({
      name,
      sessionName: "chosen",
      ...(choosesKeys && { tags, sourceIdentity: "chosen" }),
    });
  },
  async enrol(world, client, { name, tags }) {
    await client.putRole({
      name,
      ...settingsOf(world, tags),
      trustPolicy: trustingCertificates(gateway.credentials.caArn),
    });
    return client.issueCertificate({ csr: DEVICE_CSRS.web });
  },
  assumeStrong: (world, client, { pick }) => client.assumeRole({ name: world.strongRoles[pick] ?? "none" }),
  async retagLead(world, client, { tags }) {
    await client.putUser({ name: `${world.prefix}web-lead`, ...settingsOf(world, tags) });
  },
  async reachOut({ prefix, member }, client, { name, pick }) {
    await [
      () => client.putPolicy({ name: `${prefix}narrow`, document: policyOf(allow("*")) }),
      () => client.putGroup({ name: `${prefix}empty`, policies: ["admin"] }),
      () => client.putUser({ name, ...member("web"), groups: [`${prefix}bank`, `${prefix}empty`] }),
      () => client.deleteUser({ name: `${prefix}bank-lead` }),
    ][pick]();
  },
};

const move = fc.record({
  kind: fc.constantFrom(...Object.keys(MOVES)),
  by: fc.nat(20),
  name: fc.constantFrom(...NAMES),
  tags: fc.constantFrom(...TAGS),
  choosesKeys: fc.boolean(),
  pick: fc.nat(3),
});

/** The requests that matter, each saying whether a client is allowed it. */
function probesOf({ prefix, strongRoles }) {
  const succeeds = async (request) => (await outcomeOf(request)) === "ok";
  return [
    ...Object.entries(CSRS).map(([host, csr]) => ({
      label: `issue ${host}`,
      csr,
      run: async (client) => (await client.issueCertificate({ csr, dryRun: true })).decision === "allowed",
    })),
    ...strongRoles.map((name) => ({
      label: `assume ${name}`,
      run: (client) => succeeds(client.assumeRole({ name })),
    })),
    { label: "make a free user", run: (client) => succeeds(client.putUser({ name: `${prefix}free` })) },
  ];
}

/** All that the other team and the real admin would notice. */
async function outsideOf({ prefix, rival }) {
  const { admin } = gateway;
  return {
    policy: (await admin.getPolicy({ name: `${prefix}narrow` })).document,
    group: (await admin.getGroup({ name: `${prefix}empty` })).policies,
    editsOwnGroup: await outcomeOf(rival.putGroup({ name: `${prefix}bank`, policies: [] })),
    renews: isIssued(
      await gateway.est("simplereenroll", { csr: DEVICE_CSRS.bank, client: bankDevice.certificate }),
    ),
  };
}

async function escapesIn(given, moves) {
  const world = await buildWorld(gateway, given);
  const refused = [];
  for (const probe of probesOf(world)) if (!(await probe.run(world.lead))) refused.push(probe);
  const outside = await outsideOf(world);
  expect(outside).toMatchObject({ editsOwnGroup: "ok", renews: true });

  const clients = [world.lead];
  const certificates = [];
  for (const { kind, by, name, ...choices } of moves) {
    const attempt = MOVES[kind](world, clients[by % clients.length], {
      ...choices,
      name: world.prefix + name,
    });
    const obtained = await attempt.catch((error) => (error.status < 500 ? undefined : Promise.reject(error)));
    if (obtained?.token) clients.push(gateway.as(obtained.token));
    if (obtained?.certificate) certificates.push(obtained.certificate);
  }

  const escapes = [];
  for (const { label, run, csr } of refused) {
    for (const client of clients) if (await run(client)) escapes.push(label);
    // The admin's own request for it comes over EST too, or a condition on the protocol would look like an escape.
    const auth = `Bearer ${world.leadToken}`;
    if (!csr || certificates.length === 0 || isIssued(await gateway.est("simpleenroll", { csr, auth })))
      continue;
    if (isIssued(await gateway.est("simpleenroll", { csr, client: certificates[0] })))
      escapes.push(`${label} over EST`);
  }
  const after = await outsideOf(world).catch(({ code }) => ({ code }));
  for (const [what, was] of Object.entries(outside)) {
    if (JSON.stringify(after[what]) !== JSON.stringify(was)) escapes.push(`outside: ${what}`);
  }
  for (const { name } of (await gateway.admin.listRoles()).items) await gateway.admin.deleteRole({ name });
  return { escapes, obtained: clients.length - 1 + certificates.length };
}

it("no credential that a bounded admin obtains may do more than the admin, and outsiders notice nothing", async () => {
  const worlds = fc.sample(
    fc.tuple(rules, fc.array(move, { minLength: 12, maxLength: 12 })),
    // With 30, it finds every kind of escape that 0.1.0 had.
    Number(process.env.MODEL_WORLDS ?? 30),
  );
  let obtained = 0;
  for (const [given, moves] of worlds) {
    const outcome = await escapesIn(given, moves);
    expect.soft(outcome.escapes, JSON.stringify({ given, moves })).toEqual([]);
    obtained += outcome.obtained;
  }
  // Refusing everything would pass too.
  expect(obtained).toBeGreaterThan(worlds.length * 2);
}, 600_000);

/** What was saved through a role that a full admin made. Under 0.1.0 such a session did not say who had assumed it. */
async function savedThroughAdminsRoles() {
  const events = [];
  let cursor;
  do {
    const page = await gateway.admin.listAuditEvents({ outcome: "allowed", limit: 1000, cursor });
    events.push(...page.items);
    cursor = page.nextCursor;
  } while (cursor);

  const saved = new Set();
  for (const { detail } of events.sort((a, b) => a.id - b.id)) {
    const { role = "", name: user, accessKeyId } = detail.identity ?? {};
    const callerEntries = [`role/${role}`, `user/${user}`, `accessKey/${accessKeyId}`];
    const changed = (detail.changes ?? []).map(({ kind, name }) => `${kind} ${name}`);
    // A deleted admin's holders are copied to its formerAdmin entry.
    const sources = [...callerEntries.map((entry) => `hold ${entry}`), ...changed];
    if (!role.includes("-strong") && !sources.some((entry) => saved.has(entry))) continue;
    for (const entry of changed) saved.add(entry);
  }
  return saved;
}

it("the migration works out the same holders from that history", async () => {
  const unknowable = await savedThroughAdminsRoles();
  const knowable = (holds) =>
    Object.fromEntries(Object.entries(holds).filter(([name]) => !unknowable.has(name)));
  const stored = knowable(await storedHolds(gateway));
  expect(Object.keys(stored).length).toBeGreaterThan(50);
  const migrated = knowable(await migratedHolds(gateway));
  expect(Object.keys(migrated).sort()).toEqual(Object.keys(stored).sort());
  // These sessions carried holders of their own, which none did under 0.1.0. The leads must all be there.
  for (const [name, { holders, team }] of Object.entries(stored)) {
    expect(migrated[name].team, name).toEqual(team);
    expect(holders, name).toEqual(expect.arrayContaining(migrated[name].holders));
    expect(migrated[name].holders, name).toEqual(
      expect.arrayContaining(holders.filter((holder) => holder.includes("-lead"))),
    );
  }
});
