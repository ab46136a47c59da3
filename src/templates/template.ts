import type { PlaceholderUse, Shape } from "../asn1/shape.js";
import type { Extension } from "../x509/extensions.js";
import type { TemplateDefinition } from "./definition.js";

export const PASSTHROUGH_SUFFIXES = {
  none: "",
  csr: "_CSRPassthrough",
  api: "_APIPassthrough",
  "api-csr": "_APICSRPassthrough",
} as const;

export type Passthrough = keyof typeof PASSTHROUGH_SUFFIXES;

/** A protocol that needs particular names in a certificate. */
export type IdentityProfile = "eap-server" | "eap-peer" | "ipsec-peer";

export interface CustomExtension {
  readonly oid: string;
  readonly critical: boolean;
  readonly shape: Shape;
}

export interface CustomParts {
  /** The name of the built-in template it extends. */
  readonly base: string;
  readonly definition: TemplateDefinition;
  readonly extensions: readonly CustomExtension[];
  /** The fixed subject attributes, as the shape of a Name. */
  readonly subject: Shape | undefined;
  readonly csrExtensions: ReadonlySet<string> | undefined;
  readonly placeholders: ReadonlyMap<string, readonly PlaceholderUse[]>;
}

/** A checked template, with its fixed extensions already encoded. */
export interface Template {
  readonly name: string;
  readonly version: number;
  readonly arn: string;
  readonly description: string;
  readonly passthrough: Passthrough;
  readonly isCa: boolean;
  readonly isRoot: boolean;
  readonly pathLength: number | undefined;
  readonly identity: IdentityProfile | undefined;
  /** Key usage depends on the kind of key, so there are two lists. Each starts with basicConstraints. */
  readonly fixedExtensions: { readonly rsa: readonly Extension[]; readonly other: readonly Extension[] };
  /** What a custom template adds to its base. */
  readonly custom?: CustomParts;
}

export function templateArn(name: string, version: number): string {
  return `arn:aws:acm-pca:::template/${name}/V${version}`;
}

export function passesThrough({ passthrough }: Template, source: "api" | "csr"): boolean {
  return passthrough === source || passthrough === "api-csr";
}
