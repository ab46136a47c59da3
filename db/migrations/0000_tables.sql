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
CREATE TABLE "revocations" (
	"serial" text COLLATE "C" PRIMARY KEY NOT NULL,
	"ca_id" text COLLATE "C" NOT NULL,
	"crl_partition" integer,
	"reason" text COLLATE "C" NOT NULL,
	"revoked_at" timestamp with time zone NOT NULL,
	"not_after" timestamp with time zone NOT NULL
);
--> statement-breakpoint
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
CREATE INDEX "certificates_batch" ON "certificates" USING btree ("batch_id","id") WHERE "certificates"."batch_id" IS NOT NULL;--> statement-breakpoint
CREATE INDEX "idempotency_tokens_expiry" ON "idempotency_tokens" USING btree ("expires_at");