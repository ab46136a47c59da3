ALTER TABLE "revocations" ADD COLUMN "change" bigint DEFAULT 0 NOT NULL;
--> statement-breakpoint
CREATE INDEX "revocations_ca" ON "revocations" ("ca_id", "serial");
--> statement-breakpoint
CREATE INDEX "revocations_partition" ON "revocations" ("ca_id", "crl_partition", "serial") WHERE "crl_partition" IS NOT NULL;
--> statement-breakpoint
CREATE INDEX "certificates_key" ON "certificates" (left("key_fingerprint", 15));
--> statement-breakpoint
CREATE TABLE "crl_changes" (
  "ca_id" text COLLATE "C" NOT NULL,
  "crl_partition" integer NOT NULL,
  "change" bigint NOT NULL,
  PRIMARY KEY ("ca_id", "crl_partition")
);
--> statement-breakpoint
CREATE TABLE "crls" (
  "ca_id" text COLLATE "C" NOT NULL,
  "crl_partition" integer NOT NULL,
  "number" bigint NOT NULL,
  "change" bigint NOT NULL,
  "ca_version" integer NOT NULL,
  "public_urls" json NOT NULL,
  "this_update" timestamp with time zone NOT NULL,
  "next_update" timestamp with time zone NOT NULL,
  "entries" integer NOT NULL,
  "size" integer NOT NULL,
  "sha256" text NOT NULL,
  PRIMARY KEY ("ca_id", "crl_partition")
);
--> statement-breakpoint
CREATE TABLE "crl_chunks" (
  "ca_id" text COLLATE "C" NOT NULL,
  "crl_partition" integer NOT NULL,
  "number" bigint NOT NULL,
  "start" integer NOT NULL,
  "bytes" bytea NOT NULL,
  PRIMARY KEY ("ca_id", "crl_partition", "number", "start")
);
--> statement-breakpoint
CREATE TABLE "public_urls" ("url" text COLLATE "C" PRIMARY KEY NOT NULL);
--> statement-breakpoint
CREATE TABLE "leases" (
  "name" text COLLATE "C" PRIMARY KEY NOT NULL,
  "holder" text NOT NULL,
  "expires_at" timestamp with time zone NOT NULL,
  "has_failed" boolean NOT NULL
);
