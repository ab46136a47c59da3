import { certificateEndpoints } from "./certificates.js";
import { policyEndpoints } from "./policies.js";
import { userEndpoints } from "./users.js";
import { templateEndpoints } from "./templates.js";
import { caEndpoints } from "./cas.js";
import { roleEndpoints } from "./roles.js";
import { revocationEndpoints } from "./revocation.js";
import { auditEndpoints } from "./audit.js";
import { operationsEndpoints } from "./operations.js";
import { custodyEndpoints } from "./custody.js";
import { batchEndpoints } from "./batches.js";
import { enrolmentEndpoints } from "./enrolment.js";
import { policyToolEndpoints } from "./policy-tools.js";
import { consoleEndpoints } from "./console.js";
import { networkEndpoints } from "./networks.js";

/** Every REST operation, by the name of its client method. */
export const endpoints = {
  ...certificateEndpoints,
  ...policyEndpoints,
  ...userEndpoints,
  ...templateEndpoints,
  ...caEndpoints,
  ...roleEndpoints,
  ...revocationEndpoints,
  ...auditEndpoints,
  ...operationsEndpoints,
  ...custodyEndpoints,
  ...batchEndpoints,
  ...enrolmentEndpoints,
  ...policyToolEndpoints,
  ...consoleEndpoints,
  ...networkEndpoints,
};

export type Endpoints = typeof endpoints;
