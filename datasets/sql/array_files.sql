-- Asking for the arrays of stored files. `datasets.arrays` makes them.

-- Queues jobs for those of these files that the caller may pull, and whose arrays of this kind are neither made nor on
-- their way. Returns how many. A request that is a day old is taken to have lost its job.
CREATE OR REPLACE FUNCTION request_arrays(p_blobs uuid[], p_kind text) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    with_parts uuid[] := workspaces_with('parts.team.read');
    with_parts_in uuid[] := projects_with('parts.team.read');
    with_snapshots_in uuid[] := projects_with('snapshots.team.read');
    queued uuid[];
    per_job integer;
BEGIN
    WITH asked AS (
        INSERT INTO datasets_arrayfile AS known (id, created_at, requested_at, workspace_id, blob_id, blob_hash, kind, sha256, error)
        SELECT new_id(), now(), now(), b.workspace_id, b.id, b.sha256, p_kind, '', ''
        FROM datasets_blob b
        WHERE b.id IN (SELECT unnest(p_blobs))
          AND (b.workspace_id = ANY(with_parts) OR file_is_in(b.id, with_parts_in)
               OR is_in_a_snapshot(b.id) OR file_is_frozen_in(b.id, with_snapshots_in))
          AND NOT EXISTS (SELECT FROM datasets_arrayfile WHERE blob_id = b.id AND kind = p_kind AND ended_at IS NOT NULL)
        ORDER BY b.id
        ON CONFLICT (blob_id, kind) DO UPDATE SET requested_at = now(), error = ''
        WHERE known.ended_at IS NULL AND (known.error <> '' OR known.requested_at < now() - interval '1 day')
        RETURNING id
    )
    SELECT coalesce(array_agg(id), '{}') INTO queued FROM asked;
    -- Even a few files make several jobs, so that workers share them. Pushed parts are read first.
    per_job := least(25, cardinality(queued) / 4 + 1);
    PERFORM add_job('make_arrays', jsonb_build_object('ids', jsonb_agg(id)), p_priority => -5)
    FROM unnest(queued) WITH ORDINALITY AS each (id, place) GROUP BY (place - 1) / per_job;
    RETURN cardinality(queued);
END $$;

GRANT EXECUTE ON FUNCTION request_arrays TO partkeep_user, partkeep_service;
