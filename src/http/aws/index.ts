import type { Hono } from "hono";
import { readBody } from "../body.js";
import type { HttpEnv } from "../context.js";
import { acmPcaErrorResponse } from "./acm-pca/errors.js";
import { handleAcmPca } from "./acm-pca/index.js";
import { handleSts } from "./sts/index.js";

const MAX_ACM_PCA_BODY_BYTES = 4 * 1024 * 1024;

/** Both services answer at `POST /`. Only AWS's JSON protocol names its operation in a header. */
export function mountAws(app: Hono<HttpEnv>): void {
  app.post("/", async (c) => {
    if (c.req.header("x-amz-target") === undefined) return handleSts(c);
    try {
      return await handleAcmPca(c, await readBody(c, MAX_ACM_PCA_BODY_BYTES));
    } catch (error) {
      return acmPcaErrorResponse(c.env, error);
    }
  });
}
