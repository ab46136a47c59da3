import { randomBytes } from "node:crypto";
import type { Hono } from "hono";
import { notFound, unavailable } from "../../common/errors.js";
import type { HttpContext, HttpEnv } from "../context.js";

interface Asset {
  /** It holds a hash of the content, so it can be cached for good. */
  name: string;
  mediaType: string;
  text: string;
}

const ASSETS = "/console/assets";

const COMMON_HEADERS = {
  "x-content-type-options": "nosniff",
  "referrer-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
};

// On first use, so that a gateway whose console nobody opens never loads it.
async function loadBundle(): Promise<Record<"script" | "style" | "icon", Asset>> {
  try {
    return (await import("./bundle.generated.js")).BUNDLE;
  } catch (cause) {
    throw unavailable("console_not_built", "The console is not built; run `npm run build`", { cause });
  }
}

function contentSecurityPolicy(nonce: string): string {
  return [
    "default-src 'none'",
    `script-src 'nonce-${nonce}'`,
    // CodeMirror writes its own style element.
    `style-src 'nonce-${nonce}'`,
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    // With no policy allowed, the browser refuses to parse any string as markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; ");
}

/** The same page for every path. It holds no data: the script fetches that over REST. */
async function servePage(): Promise<Response> {
  const { script, style, icon } = await loadBundle();
  const nonce = randomBytes(18).toString("base64");
  const page = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>certgate</title>
<link rel="icon" href="${ASSETS}/${icon.name}">
<link rel="stylesheet" nonce="${nonce}" href="${ASSETS}/${style.name}">
<script type="module" nonce="${nonce}" src="${ASSETS}/${script.name}"></script>
</head>
<body>
<noscript>The console needs JavaScript. The certgate command does everything that it does.</noscript>
<div id="app"></div>
</body>
</html>
`;
  const headers = {
    ...COMMON_HEADERS,
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": contentSecurityPolicy(nonce),
    "cross-origin-opener-policy": "same-origin",
    "x-frame-options": "DENY",
    "cache-control": "no-store",
  };
  return new Response(page, { headers });
}

async function serveAsset(c: HttpContext): Promise<Response> {
  const asset = Object.values(await loadBundle()).find(({ name }) => c.req.path === `${ASSETS}/${name}`);
  if (!asset)
    throw notFound("asset_not_found", "This version of the console has no such file; reload the page");
  const headers = {
    ...COMMON_HEADERS,
    "content-type": asset.mediaType,
    "content-security-policy": "default-src 'none'",
    "cache-control": "public, max-age=31536000, immutable",
  };
  return new Response(asset.text, { headers });
}

export function mountConsole(app: Hono<HttpEnv>): void {
  app.get(`${ASSETS}/*`, serveAsset);
  app.get("/console/*", servePage);
}
