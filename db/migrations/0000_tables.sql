CREATE TABLE "audit_checkpoints" (
	"number" bigint PRIMARY KEY NOT NULL,
	"at" timestamp with time zone NOT NULL,
	"last_event_id" bigint NOT NULL,
	"event_count" integer NOT NULL,
	"digest" text NOT NULL,
	"previous" text NOT NULL,
	"signature" text NOT NULL,
	"marks" "bytea" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "batch_keys" (
	"batch_id" text COLLATE "C" NOT NULL,
	"revision" integer NOT NULL,
	"encrypted_keys" json NOT NULL,
	"expires_at" timestamp with time zone NOT NULL,
	CONSTRAINT "batch_keys_batch_id_revision_pk" PRIMARY KEY("batch_id","revision")
);
--> statement-breakpoint
CREATE TABLE "batch_manifests" (
	"batch_id" text COLLATE "C" NOT NULL,
	"revision" integer NOT NULL,
	"signer_serial" text COLLATE "C" NOT NULL,
	"manifest" "bytea" NOT NULL,
	"receipt" "bytea",
	"receipt_serial" text COLLATE "C",
	"acknowledged_at" timestamp with time zone,
	CONSTRAINT "batch_manifests_batch_id_revision_pk" PRIMARY KEY("batch_id","revision")
);
--> statement-breakpoint
CREATE TABLE "batches" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"position" bigserial NOT NULL,
	"caller" text COLLATE "C" NOT NULL,
	"request_hash" text NOT NULL,
	"ca_arn" text NOT NULL,
	"template" text,
	"created_at" timestamp with time zone NOT NULL,
	"updated_at" timestamp with time zone NOT NULL,
	"item_count" integer NOT NULL,
	"issued_count" integer NOT NULL,
	"revision" integer NOT NULL,
	"acknowledged_at" timestamp with time zone,
	"outcomes" json NOT NULL
);
--> statement-breakpoint
CREATE TABLE "manifest_signers" (
	"ca_id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"serial" text COLLATE "C" NOT NULL,
	"key_id" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "ca_reports" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"ca_id" text COLLATE "C" NOT NULL,
	"format" text NOT NULL,
	"bucket" text,
	"created_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "config_entries" (
	"kind" text COLLATE "C" NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"version" integer NOT NULL,
	"revision" bigint NOT NULL,
	"body" json,
	"is_latest" boolean NOT NULL,
	"saved_at" timestamp with time zone NOT NULL,
	"saved_by" text NOT NULL,
	CONSTRAINT "config_entries_kind_name_version_pk" PRIMARY KEY("kind","name","version")
);
--> statement-breakpoint
CREATE TABLE "gateway_state" (
	"singleton" boolean PRIMARY KEY DEFAULT true NOT NULL,
	"revision" bigint NOT NULL,
	CONSTRAINT "gateway_state_singleton" CHECK ("gateway_state"."singleton")
);
--> statement-breakpoint
CREATE TABLE "secrets" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"master_key_id" text NOT NULL,
	"sealed" "bytea" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "tickets" (
	"hash" text COLLATE "C" PRIMARY KEY NOT NULL,
	"kind" text NOT NULL,
	"body" json NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "audit_events" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"at" timestamp with time zone NOT NULL,
	"request_id" text NOT NULL,
	"caller" text COLLATE "C" NOT NULL,
	"action" text COLLATE "C" NOT NULL,
	"resource" text COLLATE "C" NOT NULL,
	"outcome" text NOT NULL,
	"protocol" text NOT NULL,
	"source_ip" text,
	"serial" text COLLATE "C",
	"revision" bigint NOT NULL,
	"detail" json NOT NULL
);
--> statement-breakpoint
CREATE TABLE "blocked_keys" (
	"key_fingerprint" text COLLATE "C" PRIMARY KEY NOT NULL,
	"serial" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "certificate_names" (
	"name" text COLLATE "C" NOT NULL,
	"certificate_id" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "certificates" (
	"id" bigint PRIMARY KEY NOT NULL,
	"serial" text COLLATE "C" NOT NULL,
	"ca_id" text COLLATE "C" NOT NULL,
	"template" text COLLATE "C" NOT NULL,
	"caller" text COLLATE "C" NOT NULL,
	"subject" text NOT NULL,
	"key_fingerprint" text COLLATE "C" NOT NULL,
	"issued_at" timestamp with time zone NOT NULL,
	"not_before" timestamp with time zone NOT NULL,
	"not_after" timestamp with time zone NOT NULL,
	"crl_partition" integer,
	"batch_id" text COLLATE "C",
	"der" "bytea" NOT NULL,
	CONSTRAINT "certificates_serial_unique" UNIQUE("serial")
);
--> statement-breakpoint
CREATE TABLE "idempotency_tokens" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"request_hash" text NOT NULL,
	"serial" text NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "quota_usage" (
	"counter" text COLLATE "C" PRIMARY KEY NOT NULL,
	"used" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "crl_changes" (
	"ca_id" text COLLATE "C" NOT NULL,
	"crl_partition" integer NOT NULL,
	"change" bigint NOT NULL,
	CONSTRAINT "crl_changes_ca_id_crl_partition_pk" PRIMARY KEY("ca_id","crl_partition")
);
--> statement-breakpoint
CREATE TABLE "crl_chunks" (
	"ca_id" text COLLATE "C" NOT NULL,
	"crl_partition" integer NOT NULL,
	"number" bigint NOT NULL,
	"start" integer NOT NULL,
	"bytes" "bytea" NOT NULL,
	CONSTRAINT "crl_chunks_ca_id_crl_partition_number_start_pk" PRIMARY KEY("ca_id","crl_partition","number","start")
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
	CONSTRAINT "crls_ca_id_crl_partition_pk" PRIMARY KEY("ca_id","crl_partition")
);
--> statement-breakpoint
CREATE TABLE "leases" (
	"name" text COLLATE "C" PRIMARY KEY NOT NULL,
	"holder" text NOT NULL,
	"expires_at" timestamp with time zone NOT NULL,
	"has_failed" boolean NOT NULL
);
--> statement-breakpoint
CREATE TABLE "public_urls" (
	"url" text COLLATE "C" PRIMARY KEY NOT NULL
);
--> statement-breakpoint
CREATE TABLE "revocations" (
	"serial" text COLLATE "C" PRIMARY KEY NOT NULL,
	"ca_id" text COLLATE "C" NOT NULL,
	"crl_partition" integer,
	"reason" text COLLATE "C" NOT NULL,
	"revoked_at" timestamp with time zone NOT NULL,
	"not_after" timestamp with time zone NOT NULL,
	"change" bigint DEFAULT 0 NOT NULL
);
--> statement-breakpoint
CREATE INDEX "batch_keys_expiry" ON "batch_keys" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "batches_position" ON "batches" USING btree ("position");--> statement-breakpoint
CREATE INDEX "batches_caller" ON "batches" USING btree ("caller","position");--> statement-breakpoint
CREATE INDEX "config_entries_latest" ON "config_entries" USING btree ("revision") WHERE "config_entries"."is_latest";--> statement-breakpoint
CREATE INDEX "tickets_expiry" ON "tickets" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "audit_events_time" ON "audit_events" USING btree ("at");--> statement-breakpoint
CREATE INDEX "audit_events_caller" ON "audit_events" USING btree ("caller","id");--> statement-breakpoint
CREATE INDEX "audit_events_refused" ON "audit_events" USING btree ("id") WHERE "audit_events"."outcome" <> 'allowed';--> statement-breakpoint
CREATE INDEX "audit_events_action" ON "audit_events" USING btree ("action","id") WHERE "audit_events"."action" <> 'acm-pca:IssueCertificate';--> statement-breakpoint
CREATE INDEX "audit_events_serial" ON "audit_events" USING btree ("serial") WHERE "audit_events"."action" <> 'acm-pca:IssueCertificate' AND "audit_events"."serial" IS NOT NULL;--> statement-breakpoint
CREATE INDEX "certificate_names_name" ON "certificate_names" USING btree ("name","certificate_id");--> statement-breakpoint
CREATE INDEX "certificates_ca" ON "certificates" USING btree ("ca_id","id");--> statement-breakpoint
CREATE INDEX "certificates_caller" ON "certificates" USING btree ("caller","id");--> statement-breakpoint
CREATE INDEX "certificates_template" ON "certificates" USING btree ("template","id");--> statement-breakpoint
CREATE INDEX "certificates_expiry" ON "certificates" USING btree ("not_after","id");--> statement-breakpoint
CREATE INDEX "certificates_key" ON "certificates" USING btree (left("key_fingerprint", 15));--> statement-breakpoint
CREATE INDEX "certificates_batch" ON "certificates" USING btree ("batch_id","id") WHERE "certificates"."batch_id" IS NOT NULL;--> statement-breakpoint
CREATE INDEX "idempotency_tokens_expiry" ON "idempotency_tokens" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "revocations_ca" ON "revocations" USING btree ("ca_id","serial");--> statement-breakpoint
CREATE INDEX "revocations_partition" ON "revocations" USING btree ("ca_id","crl_partition","serial") WHERE "revocations"."crl_partition" IS NOT NULL;