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
CREATE INDEX "batches_position" ON "batches" USING btree ("position");
--> statement-breakpoint
CREATE INDEX "batches_caller" ON "batches" USING btree ("caller","position");
--> statement-breakpoint
CREATE TABLE "batch_manifests" (
	"batch_id" text COLLATE "C" NOT NULL,
	"revision" integer NOT NULL,
	"signer_serial" text COLLATE "C" NOT NULL,
	"manifest" bytea NOT NULL,
	"receipt" bytea,
	"receipt_serial" text COLLATE "C",
	"acknowledged_at" timestamp with time zone,
	CONSTRAINT "batch_manifests_batch_id_revision_pk" PRIMARY KEY("batch_id","revision")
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
CREATE INDEX "batch_keys_expiry" ON "batch_keys" USING btree ("expires_at");
--> statement-breakpoint
CREATE TABLE "manifest_signers" (
	"ca_id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"serial" text COLLATE "C" NOT NULL,
	"key_id" text NOT NULL
);
