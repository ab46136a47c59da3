CREATE TABLE "ca_reports" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"ca_id" text COLLATE "C" NOT NULL,
	"format" text NOT NULL,
	"bucket" text,
	"created_at" timestamp with time zone NOT NULL
);
