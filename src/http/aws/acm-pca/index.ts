import type { Buffer } from "node:buffer";
import { badInput, quote } from "../../../common/errors.js";
import { parseJson } from "../../../common/json.js";
import { runCall } from "../../../core/run.js";
import { type HttpContext, originOf } from "../../context.js";
import { sigV4Credentials } from "../signed-request.js";
import { accessOperations } from "./access.js";
import { authorityOperations } from "./authorities.js";
import { certificateOperations } from "./certificates.js";
import { acmPcaErrorResponse, awsJsonHeaders } from "./errors.js";
import { reportOperations } from "./reports.js";
import type { Operation } from "./shapes.js";
import { tagOperations } from "./tags.js";

/** By `X-Amz-Target`. */
export const OPERATIONS: ReadonlyMap<string, Operation> = new Map(
  [certificateOperations, authorityOperations, tagOperations, accessOperations, reportOperations]
    .flatMap((group) => Object.entries(group))
    .map(([name, operation]) => [`ACMPrivateCA.${name}`, operation]),
);

/** Answers one request of AWS Private CA's API, on AWS JSON 1.1. */
export async function handleAcmPca(c: HttpContext, body: Buffer): Promise<Response> {
  const { gateway, notes, requestId } = c.env;
  const target = c.req.header("x-amz-target") ?? "";
  const operation = OPERATIONS.get(target);
  try {
    if (!operation) throw badInput("operation_unknown", `There is no operation ${quote(target)}`);
    const credentials = sigV4Credentials(c, body, "acm-pca");
    const incoming = { origin: originOf(c, "aws"), credentials, optimistic: operation.optimistic };
    const output = await runCall(gateway, incoming, (call) => {
      notes.caller = call.caller.arn;
      return operation.run(call, body.length === 0 ? {} : parseJson(body, "The request body"));
    });
    return new Response(JSON.stringify(output ?? {}), { headers: awsJsonHeaders(requestId) });
  } catch (error) {
    return acmPcaErrorResponse(c.env, error, operation?.errorNames);
  }
}
