// Stands in for the module that scripts/build-console.mjs writes, so that the rest compiles before it has run.
declare module "*/bundle.generated.js" {
  export const BUNDLE: Record<"script" | "style" | "icon", { name: string; mediaType: string; text: string }>;
}
