INSERT INTO gateway_state (revision) VALUES (0);
--> statement-breakpoint
-- An audit event, and the certificate that it allowed, if any. src/store/ledger.ts writes these as JSON.
CREATE TYPE ledger_entry AS (
  place integer,
  must_be_current boolean,

  at timestamptz,
  request_id text,
  caller text,
  action text,
  resource text,
  outcome text,
  protocol text,
  source_ip text,
  serial text,
  revision bigint,
  detail json,

  der text,
  ca_id text,
  template text,
  subject text,
  names text[],
  key_fingerprint text,
  not_before timestamptz,
  not_after timestamptz,
  crl_partition integer,
  batch_id text,

  token text,
  token_request_hash text,
  token_expires_at timestamptz,
  quota_counters text[],
  quota_limits bigint[]
);
--> statement-breakpoint
-- Claims an entry's idempotency token and quotas. Returns null, or why the entry must not be written.
CREATE FUNCTION claim_for_ledger(entry ledger_entry) RETURNS json LANGUAGE plpgsql AS $$
DECLARE
  refusal json;
BEGIN
  IF entry.token IS NOT NULL THEN
    -- If another instance holds the same token uncommitted, this waits for its outcome.
    INSERT INTO idempotency_tokens AS held (id, request_hash, serial, expires_at)
    VALUES (entry.token, entry.token_request_hash, entry.serial, entry.token_expires_at)
    ON CONFLICT (id) DO UPDATE
      SET request_hash = excluded.request_hash, serial = excluded.serial, expires_at = excluded.expires_at
      WHERE held.expires_at <= entry.at;
    IF NOT FOUND THEN
      RETURN (
        SELECT json_build_object('reason', 'token_used', 'serial', held.serial, 'requestHash', held.request_hash)
        FROM idempotency_tokens held WHERE held.id = entry.token
      );
    END IF;
  END IF;

  IF EXISTS (SELECT FROM blocked_keys blocked WHERE blocked.key_fingerprint = entry.key_fingerprint) THEN
    refusal := json_build_object('reason', 'key_blocked');
  ELSIF entry.quota_counters IS NOT NULL THEN
    SELECT json_build_object('reason', 'quota_exceeded', 'counter', quota.counter) INTO refusal
    FROM unnest(entry.quota_counters, entry.quota_limits) AS quota (counter, maximum)
    JOIN quota_usage usage ON usage.counter = quota.counter
    WHERE usage.used >= quota.maximum
    LIMIT 1;
  END IF;

  IF refusal IS NOT NULL THEN
    DELETE FROM idempotency_tokens WHERE id = entry.token;
  ELSIF entry.quota_counters IS NOT NULL THEN
    UPDATE quota_usage SET used = used + 1 WHERE counter = ANY (entry.quota_counters);
  END IF;
  RETURN refusal;
END;
$$;
--> statement-breakpoint
-- Commits any number of entries in one round trip. Returns the ones it refused, as [{place, refusal}].
-- Left to choose, Postgres would plan each statement again for every batch.
CREATE FUNCTION append_ledger(batch json) RETURNS json LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  entries ledger_entry[] := ARRAY(SELECT parsed FROM json_populate_recordset(NULL::ledger_entry, batch) parsed);
  current_revision bigint := (SELECT revision FROM gateway_state);
  entry ledger_entry;
  refusal json;
  refused_places integer[] := '{}';
  refusals json[] := '{}';
BEGIN
  -- A reply promises that the record is on disk, whatever the server's default.
  IF current_setting('synchronous_commit') = 'off' THEN
    PERFORM set_config('synchronous_commit', 'on', true);
  END IF;

  -- Counters, then tokens, each in order: instances take their locks in one order and cannot deadlock.
  INSERT INTO quota_usage AS usage (counter, used)
  SELECT DISTINCT unnest(e.quota_counters), 0 FROM unnest(entries) e ORDER BY 1
  ON CONFLICT (counter) DO UPDATE SET used = usage.used WHERE false;

  FOR entry IN
    SELECT * FROM unnest(entries) e
    WHERE (e.must_be_current AND e.revision <> current_revision)
      OR e.token IS NOT NULL
      OR e.quota_counters IS NOT NULL
      OR (SELECT true FROM blocked_keys blocked WHERE blocked.key_fingerprint = e.key_fingerprint)
    ORDER BY e.token, e.place
  LOOP
    IF entry.must_be_current AND entry.revision <> current_revision THEN
      refusal := json_build_object('reason', 'stale');
    ELSE
      refusal := claim_for_ledger(entry);
    END IF;
    IF refusal IS NOT NULL THEN
      refused_places := refused_places || entry.place;
      refusals := refusals || json_build_object('place', entry.place, 'refusal', refusal);
    END IF;
  END LOOP;

  WITH accepted AS MATERIALIZED (
    SELECT nextval('audit_events_id_seq') AS id, e.* FROM unnest(entries) e WHERE e.place <> ALL (refused_places)
  ), new_events AS (
    INSERT INTO audit_events
      (id, at, request_id, caller, action, resource, outcome, protocol, source_ip, serial, revision, detail)
    SELECT id, at, request_id, caller, action, resource, outcome, protocol, source_ip, serial, revision, detail
    FROM accepted
  ), new_certificates AS (
    INSERT INTO certificates
      (id, serial, ca_id, template, caller, subject, key_fingerprint, issued_at, not_before, not_after,
       crl_partition, batch_id, der)
    SELECT id, serial, ca_id, template, caller, subject, key_fingerprint, at, not_before, not_after,
      crl_partition, batch_id, decode(der, 'base64')
    FROM accepted WHERE der IS NOT NULL
  )
  INSERT INTO certificate_names (name, certificate_id) SELECT unnest(names), id FROM accepted;

  RETURN to_json(refusals);
END;
$$;
