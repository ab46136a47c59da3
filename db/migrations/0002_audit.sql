CREATE TABLE "audit_checkpoints" (
	"number" bigint PRIMARY KEY NOT NULL,
	"at" timestamp with time zone NOT NULL,
	"last_event_id" bigint NOT NULL,
	"event_count" integer NOT NULL,
	"digest" text NOT NULL,
	"previous" text NOT NULL,
	"signature" text NOT NULL,
	"marks" bytea NOT NULL
);
