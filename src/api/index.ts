import { auditEndpoints } from "./audit.js";
import { batchEndpoints } from "./batches.js";
import { caEndpoints } from "./cas.js";
import { certificateEndpoints } from "./certificates.js";
import { consoleEndpoints } from "./console.js";
import { custodyEndpoints } from "./custody.js";
import { enrolmentEndpoints } from "./enrolment.js";
import { networkEndpoints } from "./networks.js";
import { operationsEndpoints } from "./operations.js";
import { policyEndpoints } from "./policies.js";
import { policyToolEndpoints } from "./policy-tools.js";
import { revocationEndpoints } from "./revocation.js";
import { roleEndpoints } from "./roles.js";
import { templateEndpoints } from "./templates.js";
import { userEndpoints } from "./users.js";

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
