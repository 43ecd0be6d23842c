-- The steps of erasing parts, and of forgetting a person, that rewrite final rows. `datasets.erasing` runs the former.

CREATE OR REPLACE FUNCTION start_erasure() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM add_job('run_erasure', jsonb_build_object('erasure_id', NEW.id));
    RETURN NULL;
END $$;

-- A JSON value with each string that is a key of `p_names` replaced.
CREATE OR REPLACE FUNCTION without_names(p_value jsonb, p_names jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN CASE jsonb_typeof(p_value)
        WHEN 'string' THEN CASE WHEN p_names ? (p_value #>> '{}') THEN '"(erased)"' ELSE p_value END
        WHEN 'array' THEN (SELECT coalesce(jsonb_agg(without_names(value, p_names)), '[]') FROM jsonb_array_elements(p_value))
        WHEN 'object' THEN (SELECT coalesce(jsonb_object_agg(key, without_names(value, p_names)), '{}') FROM jsonb_each(p_value))
        ELSE p_value
    END;
END $$;

-- A sentence or a URL's path, with each of the keys of `p_names` replaced where it stands as a word.
CREATE OR REPLACE FUNCTION text_without_names(p_text text, p_names jsonb) RETURNS text
LANGUAGE plpgsql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_text = '' THEN
        RETURN '';
    END IF;
    RETURN coalesce(regexp_replace(
        p_text, pattern_for(ARRAY(SELECT name FROM jsonb_object_keys(p_names) name WHERE strpos(p_text, name) > 0)), '(erased)', 'g'
    ), p_text);
END $$;

-- Filters of parts, without these names.
CREATE OR REPLACE FUNCTION filters_without_names(p_filters jsonb, p_names jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN p_filters || coalesce((
        SELECT jsonb_object_agg(key, without_names(value, p_names)) FROM jsonb_each(p_filters) WHERE key IN ('part_id', 'search')
    ), '{}');
END $$;

-- Deletes the parts of a running erasure, with all that hangs on them and their copies in snapshots.
CREATE OR REPLACE FUNCTION delete_erased_parts(p_erasure uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    erasure datasets_erasure;
BEGIN
    SELECT * INTO STRICT erasure FROM datasets_erasure WHERE id = p_erasure AND state = 'queued';
    -- A stand-in that imitates a part has a name and tags like its own.
    DELETE FROM datasets_standin WHERE workspace_id = erasure.workspace_id AND lookalike_id IN (SELECT unnest(erasure.part_ids));
    DELETE FROM datasets_part WHERE workspace_id = erasure.workspace_id AND id IN (SELECT unnest(erasure.part_ids));
    DELETE FROM datasets_snapshotitem WHERE workspace_id = erasure.workspace_id AND origin_id IN (SELECT unnest(erasure.part_ids));
END $$;

-- Gives a snapshot that has lost parts to an erasure its new digest, and notes that on it.
CREATE OR REPLACE FUNCTION reseal_snapshot(p_snapshot uuid, p_digest text, p_summary jsonb, p_count integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM allow_rewriting(ARRAY['digest', 'summary', 'part_count', 'erasures']);
    UPDATE datasets_snapshot SET digest = p_digest, summary = p_summary, part_count = p_count, erasures = erasures || jsonb_build_object(
        'at', to_char(now() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'), 'parts', part_count - p_count, 'old_digest', digest
    ) WHERE id = p_snapshot AND p_count < part_count;
    PERFORM allow_rewriting('{}');
END $$;

-- Removes from the audit rows about these parts their names, tags and comments.
CREATE OR REPLACE FUNCTION erase_audit_targets(p_workspace uuid, p_parts uuid[]) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM allow_rewriting(ARRAY['target_name', 'details']);
    UPDATE accounts_auditevent a SET target_name = '(erased)', details = (
        SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(a.details)
        WHERE key IN ('agent', 'expires_at', 'link', 'signer', 'snapshot', 'user')
    )
    WHERE target_id IN (SELECT unnest(p_parts)) AND workspace_id = p_workspace AND target_name <> '(erased)';
    PERFORM allow_rewriting('{}');
END $$;

-- Removes the names of erased parts from the rows of a workspace that only quote them.
CREATE OR REPLACE FUNCTION erase_quoted_names(p_workspace uuid, p_names jsonb) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM allow_rewriting(ARRAY['target_name', 'details', 'filters']);
    UPDATE accounts_auditevent a SET details = details || changed.scrubbed
    FROM (
        SELECT e.id, jsonb_object_agg(key, CASE
            WHEN key = 'filters' THEN filters_without_names(value, p_names)
            WHEN key IN ('path', 'error') THEN to_jsonb(text_without_names(value #>> '{}', p_names))
            ELSE without_names(value, p_names)
        END) AS scrubbed
        FROM accounts_auditevent e, jsonb_each(e.details)
        WHERE e.tenant_id = (SELECT tenant_id FROM accounts_workspace WHERE id = p_workspace) AND coalesce(e.workspace_id, p_workspace) = p_workspace
          AND e.details ?| ARRAY['filters', 'path', 'error', 'arguments', 'part'] AND key IN ('filters', 'path', 'error', 'arguments', 'part')
          AND value NOT IN ('null', '""')
        GROUP BY e.id
    ) changed
    WHERE a.id = changed.id AND a.details || changed.scrubbed <> a.details;
    UPDATE accounts_auditevent SET target_name = '(erased)' WHERE action = 'order.file_attached' AND workspace_id = p_workspace AND p_names ? target_name;
    UPDATE datasets_snapshot SET filters = filters_without_names(filters, p_names) WHERE workspace_id = p_workspace AND filters ?| ARRAY['part_id', 'search'];
    PERFORM allow_rewriting('{}');
    UPDATE datasets_leftoutpart SET name = '(erased)', reason = text_without_names(reason, jsonb_build_object(name, true))
    WHERE workspace_id = p_workspace AND p_names ? name;
END $$;

CREATE OR REPLACE FUNCTION forget_in_datasets() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE datasets_bulkchange SET arguments = without_person(arguments::text)::jsonb, description = without_person(description), error = without_person(error)
    WHERE names_person(concat_ws(' ', arguments::text, description, error));
    UPDATE datasets_leftoutpart SET reason = without_person(reason) WHERE names_person(reason);
    UPDATE datasets_erasure SET receipt = without_person(receipt::text)::jsonb WHERE names_person(receipt::text);
    PERFORM allow_rewriting(ARRAY['filters']);
    UPDATE datasets_snapshot SET filters = without_person(filters::text)::jsonb WHERE names_person(filters::text);
    PERFORM allow_rewriting('{}');
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION
    delete_erased_parts, reseal_snapshot, erase_audit_targets, erase_quoted_names
TO partkeep_service;
