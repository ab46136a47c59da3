import { auditEndpoints } from "./audit.js";
import { batchEndpoints } from "./batches.js";
import { caEndpoints } from "./cas/index.js";
import { certificateEndpoints } from "./certificates.js";
import { consoleEndpoints } from "./console.js";
import { custodyEndpoints } from "./custody.js";
import { enrolmentEndpoints } from "./enrolment.js";
import { policyEndpoints } from "./iam/policies.js";
import { roleEndpoints } from "./iam/roles.js";
import { userEndpoints } from "./iam/users.js";
import { issuanceEndpoints } from "./issuance.js";
import { limitEndpoints } from "./limits.js";
import { networkEndpoints } from "./networks.js";
import { operationsEndpoints } from "./operations.js";
import { policyToolEndpoints } from "./policy-tools/index.js";
import { revocationEndpoints } from "./revocation.js";
import { templateEndpoints } from "./templates.js";

/** Every REST operation, by the name of its client method. */
export const endpoints = {
  ...issuanceEndpoints,
  ...certificateEndpoints,
  ...policyEndpoints,
  ...userEndpoints,
  ...templateEndpoints,
  ...caEndpoints,
  ...roleEndpoints,
  ...revocationEndpoints,
  ...auditEndpoints,
  ...limitEndpoints,
  ...operationsEndpoints,
  ...custodyEndpoints,
  ...batchEndpoints,
  ...enrolmentEndpoints,
  ...policyToolEndpoints,
  ...consoleEndpoints,
  ...networkEndpoints,
};

export type Endpoints = typeof endpoints;
