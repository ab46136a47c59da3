import { z } from "zod";
import { type RevocationSettings, revocationSettingsSchema } from "../../../api/cas/revocation-settings.js";
import { badInput, type GatewayError, quote } from "../../../common/errors.js";
import { validate } from "../../../common/validate.js";

const PARTITIONS = 64;

const crlSchema = z.object({
  Enabled: z.boolean(),
  ExpirationInDays: z.int().min(1).max(5000).optional(),
  CustomCname: z.string().max(253).optional(),
  S3BucketName: z.string().min(3).max(255).optional(),
  S3ObjectAcl: z.enum(["PUBLIC_READ", "BUCKET_OWNER_FULL_CONTROL"]).optional(),
  CrlDistributionPointExtensionConfiguration: z.object({ OmitExtension: z.boolean() }).optional(),
  CrlType: z.enum(["COMPLETE", "PARTITIONED"]).optional(),
  CustomPath: z.string().max(253).optional(),
});

const ocspSchema = z.object({ Enabled: z.boolean(), OcspCustomCname: z.string().max(253).optional() });

export const revocationConfigurationSchema = z.object({
  CrlConfiguration: crlSchema.optional(),
  OcspConfiguration: ocspSchema.optional(),
});

type RevocationConfiguration = z.output<typeof revocationConfigurationSchema>;

function invalid(detail: string): GatewayError {
  return badInput("revocation_settings_invalid", detail, { field: "RevocationConfiguration" });
}

function ifEnabled<Block extends { Enabled: boolean }>(
  block: Block | undefined,
  name: string,
): Block | undefined {
  if (!block || block.Enabled) return block;
  const stray = Object.entries<unknown>(block).find(
    ([member, value]) => member !== "Enabled" && value !== "",
  );
  if (stray) throw invalid(`${name} is not enabled, so it cannot have ${stray[0]}`);
  return undefined;
}

function urlAt(cname: string | undefined, path: string): string | undefined {
  if (!cname) return undefined;
  if (!/^[\w.-]+(?::\d{1,5})?(?:\/[\w.~-]+)*$/.test(cname))
    throw invalid(`${quote(cname)} must be a host name, without http:// or https://`);
  const segments = path.split("/").filter((segment) => segment !== "");
  if (!segments.every((segment) => /^[\w.~!$&'()*+,;=:@-]+$/.test(segment)))
    throw invalid(`CustomPath ${quote(path)} must be like crls/issuing`);
  return [`http://${cname}`, ...segments].join("/");
}

/** What AWS has no member for is kept from `current`. */
export function toRevocationSettings(
  given: RevocationConfiguration | undefined,
  current: RevocationSettings = {},
): RevocationSettings {
  const crl = ifEnabled(given?.CrlConfiguration, "CrlConfiguration");
  const ocsp = ifEnabled(given?.OcspConfiguration, "OcspConfiguration");
  const omitExtension = crl?.CrlDistributionPointExtensionConfiguration?.OmitExtension;
  if (omitExtension && crl?.CustomCname) throw invalid("OmitExtension and CustomCname exclude each other");

  const settings: Record<keyof RevocationSettings, object | undefined> = {
    crl: crl && {
      ...current.crl,
      validityDays: crl.ExpirationInDays,
      partitions: crl.CrlType === "PARTITIONED" ? (current.crl?.partitions ?? PARTITIONS) : undefined,
      omitExtension,
      baseUrl: urlAt(crl.CustomCname, crl.CustomPath || "crl"),
    },
    ocsp: ocsp && { ...current.ocsp, url: urlAt(ocsp.OcspCustomCname, "ocsp") },
  };
  return validate(revocationSettingsSchema, settings, "RevocationConfiguration");
}

/** For settings that did not come through this API. */
export function toRevocationConfiguration({ crl, ocsp }: RevocationSettings): RevocationConfiguration {
  const crlUrl = crl?.baseUrl === undefined ? undefined : new URL(crl.baseUrl);
  return {
    CrlConfiguration: {
      Enabled: crl !== undefined,
      ExpirationInDays: crl?.validityDays,
      CrlType: crl?.partitions ? "PARTITIONED" : undefined,
      CustomCname: crlUrl?.host,
      CustomPath: crlUrl?.pathname === "/crl" ? undefined : crlUrl?.pathname.replace(/^\/(?=.)/, ""),
      CrlDistributionPointExtensionConfiguration: crl?.omitExtension ? { OmitExtension: true } : undefined,
    },
    OcspConfiguration: { Enabled: ocsp !== undefined, OcspCustomCname: ocsp?.url && new URL(ocsp.url).host },
  };
}
