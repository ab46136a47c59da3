import { ACTIONS } from "../catalogue/actions.js";
import { keyInfo, TEMPLATE_KEY } from "../catalogue/keys.js";
import { COMMON_NAME_KEY } from "../catalogue/subject.js";
import { HOST_NAMES_KEY, NAMES_KEY } from "../hosts.js";
import { SAMPLE_ACCOUNT, SAMPLE_CA_ID, type Taste } from "./values/samples.js";

export const ACTION_TASTE: Taste = {
  stock: ["acm-pca:IssueCertificate", ...ACTIONS.map(({ name }) => name), "example:Action"],
  filler: "Example",
};

export const RESOURCE_TASTE: Taste = {
  stock: [`arn:aws:acm-pca:us-east-1:${SAMPLE_ACCOUNT}:certificate-authority/${SAMPLE_CA_ID}`, "*"],
  filler: "example",
};

const HOSTS = ["www.example.com", "www.example.org", "other.example.net", "*.example.com"];
const TEMPLATES = ["EndEntityCertificate/V1", "SubordinateCACertificate_PathLen0/V1", "RootCACertificate/V1"];
const PRINCIPALS = ["user/alice", "role/example"].map((name) => `arn:aws:iam::${SAMPLE_ACCOUNT}:${name}`);
const POLICIES = ["example", "other"].map((name) => `arn:aws:iam::${SAMPLE_ACCOUNT}:policy/${name}`);

const BY_KEY = new Map<string, Taste>([
  [HOST_NAMES_KEY, { stock: HOSTS, filler: "www" }],
  ["pki:dnsnames", { stock: HOSTS, filler: "www" }],
  [COMMON_NAME_KEY, { stock: HOSTS, filler: "www" }],
  [NAMES_KEY, { stock: HOSTS.map((host) => `dns:${host}`), filler: "www" }],
  ["pki:uris", { stock: ["spiffe://example.org/app", "https://example.com/"], filler: "example" }],
  ["pki:emails", { stock: ["alice@example.com", "bob@example.org"], filler: "alice" }],
  ["aws:username", { stock: ["alice", "bob"], filler: "alice" }],
  ["aws:principalaccount", { stock: [SAMPLE_ACCOUNT, "444455556666"], filler: "1" }],
  ["pki:attachedpolicies", { stock: POLICIES, filler: "example" }],
  ["pki:permissionsboundary", { stock: POLICIES, filler: "example" }],
  [TEMPLATE_KEY, { stock: TEMPLATES.map((name) => `arn:aws:acm-pca:::template/${name}`), filler: "Example" }],
]);

export function tasteFor(key: string): Taste {
  const info = keyInfo(key);
  if (info?.format === "oid") return { stock: ["1.3.6.1.5.5.7.3.1", "2.999.1"], filler: "1" };
  const stock = info?.values ?? (info?.type === "Arn" ? PRINCIPALS : ["example", "other"]);
  return BY_KEY.get(key) ?? { stock, filler: "example" };
}
