// Type-checks the console, and bundles it into a module that the gateway serves on Node and on Workers alike.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { relative, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { tsImport } from "tsx/esm/api";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const OUTPUT = "src/http/console/bundle.generated.ts";

const typeCheck = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "src/console"], {
  stdio: ["ignore", 2, 2],
});
if (typeCheck.status !== 0) process.exit(1);

const { ROUTES } = await tsImport("../src/client/routes.ts", import.meta.url);

// The console shares the client and the text readers with the CLI. These two of their imports do not suit a browser.
const STAND_INS = {
  "src/client/routes.ts": `export const ROUTES = ${JSON.stringify(ROUTES)};`,
  "src/common/bytes.ts": 'export { toBase64 } from "../console/lib/base64.js";',
};

const standIns = {
  name: "stand-ins",
  setup(bundler) {
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const contents = STAND_INS[relative(".", path).replaceAll(sep, "/")];
      return contents === undefined ? undefined : { contents, loader: "ts" };
    });
  },
};

const { outputFiles, metafile } = await build({
  entryPoints: ["src/console/main.tsx", "src/console/styles/index.css"],
  outdir: resolve("dist"),
  bundle: true,
  minify: true,
  format: "esm",
  target: ["chrome123", "firefox121", "safari17.5"],
  plugins: [standIns],
  metafile: true,
  write: false,
});

if (Object.keys(metafile.inputs).some((path) => path.includes("node_modules/zod/")))
  throw new Error("The console bundles zod; take only types from src/api, with `import type`");

function asset(extension, mediaType, text) {
  const hash = createHash("sha256").update(text).digest("hex").slice(0, 16);
  return { name: `console-${hash}.${extension}`, mediaType, text };
}

const built = (extension) => outputFiles.find(({ path }) => path.endsWith(extension)).text;
const bundle = {
  script: asset("js", "text/javascript; charset=utf-8", built(".js")),
  style: asset("css", "text/css; charset=utf-8", built(".css")),
  icon: asset("svg", "image/svg+xml", readFileSync("src/console/icon.svg", "utf8")),
};

// Renamed into place, since test files may build it side by side.
const partial = `${OUTPUT}.${process.pid}`;
writeFileSync(partial, `export const BUNDLE = ${JSON.stringify(bundle)};\n`);
renameSync(partial, OUTPUT);
