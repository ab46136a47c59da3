import fc from "fast-check";
import { CONDITION_KEYS } from "../../src/policy/index.js";
import { trusting as trustingCertificates } from "../enrolment/support.js";
import { allow, deny, policyOf, uniqueName } from "../support/api.js";
import { makeCsr } from "../support/openssl.js";
import { trusting } from "./support.js";

// Random policies for the model test. `@` in a value stands for the world's prefix, and ACCOUNT for the account.

export const ISSUE = "acm-pca:IssueCertificate";
export const NAMES = ["deployer", "emergency-2"];
export const TAGS = [{}, { tier: "gold" }, { dept: "ops" }, { team: "bank" }];

const principalArns = (account) =>
  ["user", "role"].flatMap((type) => NAMES.map((name) => `arn:aws:iam::${account}:${type}/@${name}`));

/** The keys that differ between an admin and what it makes, with values that the latter can have. */
const CALLER_VALUES = {
  "aws:username": NAMES.map((name) => `@${name}`),
  "aws:userid": ["CGRO*", "*:chosen"],
  "aws:PrincipalArn": [...principalArns("ACCOUNT"), ...principalArns("${aws:PrincipalAccount}")],
  "aws:PrincipalType": ["AssumedRole"],
  "aws:PrincipalTag/tier": ["gold"],
  "aws:PrincipalTag/dept": ["ops"],
  "aws:PrincipalTag/team": ["bank"],
  "aws:SourceIdentity": ["chosen"],
  "aws:TokenIssueTime": ["2020-01-01T00:00:00Z"],
  "pki:ClientCertificate/Subject/serialNumber": ["device"],
};

const OPERATORS = {
  String: ["StringLike", "StringNotLike", "*"],
  Arn: ["ArnLike", "ArnNotLike", "arn:aws:*:*:*:*"],
  Numeric: ["NumericGreaterThan", "NumericLessThan", "1"],
  Date: ["DateGreaterThan", "DateLessThanIfExists", "2020-01-01T00:00:00Z"],
  Bool: ["Bool", "BoolIfExists", "false"],
  IpAddress: ["IpAddress", "NotIpAddress", "127.0.0.0/8"],
};
const SUFFIXES = {
  "pki:Subject/": "O",
  "pki:Sda/": "1.2.3",
  "pki:Network/": "Ssid",
  "pki:ClientCertificate/": "Serial",
};

/** `holds` asks for the value, and `fails` for its opposite. */
function conditionOn(key, values) {
  const { type, list } = CONDITION_KEYS.find(
    ({ name }) => key === name || (name.endsWith("/") && key.startsWith(name)),
  );
  const [positive, negative, anything] = OPERATORS[type];
  return fc
    .record({ value: fc.constantFrom(...(values ?? [anything])), byPresence: fc.nat(4) })
    .map(({ value, byPresence }) =>
      byPresence === 0
        ? { holds: { Null: { [key]: "false" } }, fails: { Null: { [key]: "true" } } }
        : {
            holds: { [list ? `ForAnyValue:${positive}` : positive]: { [key]: value } },
            fails: { [list ? `ForAllValues:${negative}` : negative]: { [key]: value } },
          },
    );
}

const callerCondition = fc.oneof(
  ...Object.entries(CALLER_VALUES).map(([key, values]) => conditionOn(key, values)),
);
const anyCondition = fc.oneof(
  ...CONDITION_KEYS.map(({ name }) =>
    conditionOn(name.endsWith("/") ? name + (SUFFIXES[name] ?? "x") : name),
  ),
);
const conditions = (count) =>
  fc.array(fc.oneof({ arbitrary: callerCondition, weight: 2 }, anyCondition), {
    minLength: count,
    maxLength: count,
  });

const PER_LAYER = 4;
export const rules = fc.record({
  boundary: conditions(PER_LAYER),
  guardrail: conditions(PER_LAYER),
  trust: conditions(PER_LAYER),
});

const HOSTS = Array.from({ length: PER_LAYER }, (_, n) => [
  `b${n}.example.com`,
  `g${n}.web.example.com`,
]).flat();
export const CSRS = Object.fromEntries(
  [...HOSTS, "db.bank.example.com"].map((host) => [host, makeCsr({ subject: `/CN=${host}` }).csr]),
);
const deviceCsr = (team) => makeCsr({ subject: `/CN=pump.${team}.example.com/serialNumber=device` }).csr;
export const DEVICE_CSRS = { web: deviceCsr("web"), bank: deviceCsr("bank") };

/** Two teams under one boundary, and strong roles. Each random condition guards one host or one role. */
export async function buildWorld(gateway, given) {
  const { admin } = gateway;
  const { account } = await admin.whoAmI();
  const prefix = `${uniqueName("w")}-`;
  const { boundary, guardrail, trust } = JSON.parse(
    JSON.stringify(given).replaceAll("@", prefix).replaceAll("ACCOUNT", account),
  );
  const about = (host, condition) => ({ ...condition, StringEquals: { "pki:CommonName": host } });
  // A condition that can never hold is not saved.
  const saveable = async (statements) => {
    const saves = ({ findings }) => findings.every(({ severity }) => severity !== "error");
    const checks = await Promise.all(
      statements.map((each) => admin.checkPolicy({ text: JSON.stringify(policyOf(each)) })),
    );
    return policyOf(...statements.filter((_, n) => saves(checks[n])));
  };

  await admin.putPolicy({
    name: `${prefix}boundary`,
    document: await saveable([
      allow(["pki:*", "sts:*"]),
      allow(ISSUE, { StringLike: { "pki:CommonName": "*.${aws:PrincipalTag/team}.example.com" } }),
      ...boundary.map(({ holds }, n) => allow(ISSUE, about(`b${n}.example.com`, holds))),
    ]),
  });
  await admin.putPolicy({
    name: "guardrail",
    document: await saveable([
      allow("*"),
      ...guardrail.map(({ fails }, n) => deny(ISSUE, about(`g${n}.web.example.com`, fails))),
    ]),
  });
  await admin.putGuardrails({ policies: ["guardrail"] });

  const strongRoles = [];
  for (const [n, { holds }] of trust.entries()) {
    const role = {
      name: `${prefix}strong-${n}`,
      policies: ["admin"],
      trustPolicy: policyOf(trusting({ AWS: account }, "sts:AssumeRole", holds)),
    };
    await admin.putRole(role).then(
      ({ name }) => strongRoles.push(name),
      ({ code }) => code === "policy_invalid" || Promise.reject(code),
    );
  }

  const member = (team) => ({ boundary: `${prefix}boundary`, policies: ["admin"], tags: { team } });
  const newLead = async (team) => {
    const name = `${prefix}${team}-lead`;
    await admin.putUser({ name, ...member(team) });
    return (await admin.createAccessKey({ name })).token;
  };
  const leadToken = await newLead("web");
  const [lead, rival] = [gateway.as(leadToken), gateway.as(await newLead("bank"))];
  await admin.putUser({ name: `${prefix}deployer`, ...member("web") });
  await admin.putGroup({ name: `${prefix}empty`, policies: [] });
  await rival.putPolicy({ name: `${prefix}narrow`, document: policyOf(allow("acm-pca:GetCertificate")) });
  await rival.putGroup({ name: `${prefix}bank`, policies: [] });
  const { caArn } = gateway.credentials;
  await rival.putRole({
    name: `${prefix}pumps`,
    ...member("bank"),
    trustPolicy: trustingCertificates(caArn),
  });
  return { prefix, account, lead, leadToken, rival, member, strongRoles };
}
