import type { Buffer } from "node:buffer";
import { badInput, quote } from "../../../common/errors.js";
import type { HttpContext } from "../../context.js";
import { acmPcaErrorResponse } from "./errors.js";

export async function handleAcmPca(c: HttpContext, _body: Buffer): Promise<Response> {
  const target = c.req.header("x-amz-target") ?? "";
  return acmPcaErrorResponse(c.env, badInput("operation_unknown", `There is no operation ${quote(target)}`));
}
