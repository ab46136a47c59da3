-- Works out who holds each user, role, group, policy and key, by going through every edit in order and doing what
-- recordHolds in src/authority/iam/holds.ts does. It adds entries, and changes none.

-- Postgres cannot look into JSON that has a NUL or a lone surrogate anywhere.
CREATE FUNCTION migration_readable(document json) RETURNS jsonb LANGUAGE sql AS $$
  SELECT regexp_replace(document::text, '\\u(0000|d[89a-f][0-9a-f]{2})', '\\ufffd', 'gi')::jsonb
$$;
--> statement-breakpoint
DO $$
DECLARE
  entry record;
  earlier jsonb;
  saver_entry text;
  saver jsonb;
  saver_holders jsonb;
  saver_team jsonb;
  saved_revision bigint;
BEGIN
  -- Each entry as it stood at that point of the history, and what is being worked out. TEMP would need a privilege.
  CREATE TABLE migration_entries (name text COLLATE "C" PRIMARY KEY, body jsonb NOT NULL);
  CREATE TABLE migration_holds (name text COLLATE "C" PRIMARY KEY, holders jsonb NOT NULL, team jsonb NOT NULL);
  CREATE TABLE migration_former_admins (id text PRIMARY KEY, body jsonb NOT NULL);
  CREATE TABLE migration_bounded (id text PRIMARY KEY);

  FOR entry IN
    SELECT e.kind, e.name, e.kind || '/' || e.name AS path, e.revision, e.saved_by,
      migration_readable(e.body) AS body, editor.identity
    FROM config_entries e
    -- Only the audit log knows which key or session made an edit.
    LEFT JOIN (
      SELECT DISTINCT ON (revision) revision + 1 AS revision, migration_readable(detail) -> 'identity' AS identity
      FROM audit_events
      WHERE action <> 'acm-pca:IssueCertificate' AND outcome = 'allowed' AND action IN (
          'pki:PutUser', 'pki:PutRole', 'pki:PutGroup', 'pki:PutPolicy', 'pki:CreateAccessKey',
          'pki:DeleteUser', 'pki:DeleteRole', 'pki:DeleteGroup', 'pki:DeletePolicy'
        ) AND migration_readable(detail) -> 'changes' IS NOT NULL
      ORDER BY revision, id DESC
    ) editor ON editor.revision = e.revision
    WHERE e.kind IN ('user', 'role', 'group', 'policy', 'accessKey')
    ORDER BY e.revision, e.kind = 'policy'
  LOOP
    IF saved_revision IS DISTINCT FROM entry.revision THEN
      saved_revision := entry.revision;
      saver_entry := substring(entry.saved_by FROM '^arn:aws:iam::\d+:(.*)$');
      saver := (SELECT body FROM migration_entries WHERE name = saver_entry);
      saver_team := jsonb_build_object(
        'boundary', saver -> 'boundary',
        'tags', (
          SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(saver -> 'tags')
          WHERE lower(key) NOT IN (SELECT lower(jsonb_object_keys(entry.identity -> 'tags')))
        ) || coalesce(entry.identity -> 'tags', '{}')
      );
      saver_holders := (
        SELECT jsonb_agg(holder) FROM (
          SELECT jsonb_array_elements(holders) AS holder FROM migration_holds
          WHERE name IN (saver_entry, 'accessKey/' || (entry.identity ->> 'accessKeyId'))
          UNION
          SELECT jsonb_strip_nulls(jsonb_build_object(
            'name', split_part(saver_entry, '/', 2),
            'id', saver -> 'id',
            'session', CASE WHEN saver_entry LIKE 'role/%' THEN jsonb_build_object(
              'sessionName', coalesce(entry.identity ->> 'sessionName', 'unknown'),
              'issuedAt', coalesce(entry.identity ->> 'issuedAt', '1970-01-01T00:00:00Z'),
              'tags', entry.identity -> 'tags',
              'sourceIdentity', entry.identity -> 'sourceIdentity',
              'context', entry.identity -> 'context'
            ) END
          ))
        ) candidates
        WHERE (SELECT true FROM migration_bounded WHERE id = holder ->> 'id')
      );
    END IF;

    earlier := (SELECT body FROM migration_entries WHERE name = entry.path);
    DELETE FROM migration_entries WHERE name = entry.path;

    IF entry.body IS NULL THEN
      IF earlier ->> 'boundary' IS NOT NULL THEN
        INSERT INTO migration_former_admins VALUES (earlier ->> 'id', jsonb_build_object(
          'boundary', earlier -> 'boundary',
          'tags', earlier -> 'tags',
          'holders', coalesce((SELECT holders FROM migration_holds WHERE name = entry.path), '[]')
        ));
      ELSIF entry.kind = 'policy' THEN
        UPDATE migration_former_admins SET body = body || jsonb_build_object('document', earlier -> 'document')
        WHERE body ->> 'boundary' = entry.name AND body -> 'document' IS NULL;
      END IF;
      DELETE FROM migration_holds WHERE name = entry.path;
      CONTINUE;
    END IF;

    INSERT INTO migration_entries VALUES (entry.path, entry.body);
    DELETE FROM migration_bounded WHERE id = entry.body ->> 'id';
    INSERT INTO migration_bounded SELECT entry.body ->> 'id' WHERE entry.body ->> 'boundary' IS NOT NULL;

    IF entry.kind = 'accessKey' AND earlier IS NOT NULL THEN
      CONTINUE;
    ELSIF saver_holders IS NOT NULL THEN
      CONTINUE WHEN entry.kind = 'role'
        AND earlier - 'sessionsValidAfter' - 'revokedThroughVersion' = entry.body - 'sessionsValidAfter' - 'revokedThroughVersion';
      INSERT INTO migration_holds VALUES (entry.path, saver_holders, jsonb_strip_nulls(saver_team))
      ON CONFLICT (name) DO UPDATE SET holders = excluded.holders, team = excluded.team;
    -- Policies cannot be evaluated here, so leaving the team is a new boundary, or a new value for one of its variables.
    ELSIF entry.kind IN ('group', 'policy')
      OR earlier ->> 'boundary' IS DISTINCT FROM entry.body ->> 'boundary'
      OR EXISTS (
        SELECT FROM jsonb_each(earlier -> 'tags'), migration_entries
        WHERE entry.body -> 'tags' -> key <> value AND migration_entries.name = 'policy/' || (earlier ->> 'boundary')
          AND strpos(lower(migration_entries.body::text), lower('${aws:PrincipalTag/' || key || '}')) > 0
      )
    THEN
      DELETE FROM migration_holds WHERE name = entry.path;
    END IF;
  END LOOP;

  INSERT INTO config_entries (kind, name, version, revision, body, is_latest, saved_at, saved_by)
  SELECT kind, name, 1, revision + 1, body::json, true, now(), 'certgate'
  FROM gateway_state, (
    SELECT 'hold' AS kind, name, jsonb_build_object('holders', holders, 'team', team) AS body FROM migration_holds
    UNION ALL
    SELECT 'formerAdmin', id, body FROM migration_former_admins
  ) added;
  IF FOUND THEN
    UPDATE gateway_state SET revision = revision + 1;
  END IF;

  DROP TABLE migration_entries, migration_holds, migration_former_admins, migration_bounded;
END
$$;
--> statement-breakpoint
DROP FUNCTION migration_readable(json);
