CREATE TABLE "batch_devices" (
	"device_id" text COLLATE "C" NOT NULL,
	"serial" text COLLATE "C" NOT NULL,
	CONSTRAINT "batch_devices_device_id_serial_pk" PRIMARY KEY("device_id","serial")
);
--> statement-breakpoint
-- The devices of earlier batches. Outcomes are searched as text, since Postgres cannot look into JSON in which a refused
-- item has a NUL. An id that was certified has none.
INSERT INTO batch_devices (device_id, serial)
SELECT found[1]::json #>> '{}', found[2]
FROM batches, regexp_matches(outcomes::text, '\{"id":("(?:[^"\\]|\\.)*"),"serial":"([^"]+)"', 'g') AS found;
