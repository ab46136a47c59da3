import type { Command } from "commander";
import type { CaSummary, CaView } from "../../api/cas/index.js";
import { fields, formatTags, print, table } from "../output.js";

export function printCa(command: Command, ca: CaView): void {
  const services = Object.keys(ca.revocation).map((service) => service.toUpperCase());
  print(command, ca, () =>
    fields({
      Id: ca.id,
      ARN: ca.arn,
      Subject: ca.subject,
      Type: ca.type,
      Status: ca.isDefault ? `${ca.status} (the default CA)` : ca.status,
      Issuer: ca.type === "ROOT" ? undefined : ca.issuer,
      Parent: ca.parentId,
      Serial: ca.serial,
      "Not before": ca.notBefore,
      "Not after": ca.notAfter,
      "Path length": ca.pathLength,
      Permitted: ca.nameConstraints?.permitted,
      Excluded: ca.nameConstraints?.excluded,
      Key: `${ca.keySpec}, ${ca.custody}`,
      "Signs with": ca.signingAlgorithm,
      Mode: ca.usageMode,
      Revocation: services.join(", ") || "none",
      Tags: formatTags(ca.tags ?? {}),
      Revoked: ca.revokedAt,
      "Restorable until": ca.restorableUntil,
    }),
  );
}

/** Each CA below its parent. */
export function hierarchyTable(cas: readonly CaSummary[]): string {
  const below = (parent: CaSummary, depth: number): { ca: CaSummary; depth: number }[] => [
    { ca: parent, depth },
    ...cas.filter(({ parentId }) => parentId === parent.id).flatMap((child) => below(child, depth + 1)),
  ];
  const tops = cas.filter(({ parentId }) => !cas.some(({ id }) => id === parentId));
  const placed = tops.flatMap((top) => below(top, 0));
  // CAs that have certified each other hang below no top.
  const others = cas.filter((ca) => !placed.some((row) => row.ca === ca)).map((ca) => ({ ca, depth: 0 }));
  return table([...placed, ...others], {
    ID: ({ ca }) => ca.id,
    STATUS: ({ ca }) => (ca.isDefault ? `${ca.status} (default)` : ca.status),
    EXPIRES: ({ ca }) => ca.notAfter,
    SUBJECT: ({ ca, depth }) => "  ".repeat(depth) + ca.subject,
  });
}
