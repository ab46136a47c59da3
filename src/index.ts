export {
  type CertgateClient,
  CertgateError,
  type ClientOptions,
  createClient,
  type DryRun,
  everyItem,
  type IssuedCertificate,
  type Page,
  type Problem,
} from "./client/index.js";
export { GatewayError } from "./common/errors.js";
export type { Signer } from "./keys/signer.js";
export { softwareSigner } from "./keys/software-signer.js";
export {
  type AccessRequest,
  checkPolicy,
  compilePolicy,
  type Decision,
  evaluate,
  explain,
  type Policy,
  type PolicySet,
} from "./policy/index.js";
export {
  BUILT_IN_TEMPLATES,
  compileTemplate,
  type Draft,
  type DraftRequest,
  describeWithTemplate,
  draftCertificate,
  type Template,
} from "./templates/index.js";
export { type Certificate, readCertificates } from "./x509/certificate.js";
export { readCsr, type VerifiedCsr } from "./x509/csr.js";
