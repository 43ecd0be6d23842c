-- Pre-labels from models, and the parts that wait for them.

CREATE OR REPLACE FUNCTION newest_pre_label(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT v.id FROM annotations_annotation v
        JOIN datasets_part p ON p.id = v.part_id AND p.blob_hash = v.blob_hash
        WHERE v.part_id = p_part AND v.kind = 'pre-label'
        ORDER BY v.saved_at DESC, v.id DESC LIMIT 1
    );
END $$;

-- Stores a model's pre-labels for a part, and returns 'pre-labelled', 'unchanged' or 'skipped'. A part that
-- anyone has claimed or worked on is skipped.
CREATE OR REPLACE FUNCTION post_pre_labels(
    p_part uuid, p_blob_hash text, p_model uuid, p_labels smallint[], p_confidences float[], p_instances jsonb
) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    is_repeated boolean;
BEGIN
    PERFORM lock_part(p_part, 'inference.team.run');
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    IF part.status NOT IN ('unannotated', 'pre-labeled') OR part.error <> '' OR is_stand_in(p_part)
        OR EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p_part AND pending)
        OR EXISTS (
            SELECT FROM annotations_annotation WHERE part_id = p_part AND blob_hash = part.blob_hash AND kind <> 'pre-label'
        )
    THEN
        RETURN 'skipped';
    END IF;

    PERFORM require_fitting_labels(p_part, p_blob_hash, p_labels, p_instances);
    IF p_confidences IS NOT NULL
        AND (array_dims(p_confidences) = array_dims(p_labels) AND 0 <= ALL(p_confidences) AND 1 >= ALL(p_confidences)) IS NOT TRUE
    THEN
        PERFORM refuse(400, 'Give every face a confidence from 0 to 1, or give none.');
    ELSIF p_model IS NOT NULL AND NOT EXISTS (
        SELECT FROM annotations_prelabelmodel WHERE id = p_model AND project_id = part.project_id AND state = 'succeeded'
    ) THEN
        PERFORM refuse(400, 'The project has no such model.');
    END IF;

    is_repeated := EXISTS (
        SELECT FROM annotations_annotation
        WHERE id = (SELECT newest_pre_label(p_part))
          AND (model_id, labels, confidences, instances) IS NOT DISTINCT FROM (p_model, p_labels, p_confidences, p_instances)
    );
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, model_id, blob_hash, labels, confidences, instances, revision)
    SELECT new_id(), now(), clock_timestamp(), part.workspace_id, p_part, 'pre-label', caller_id(), p_model,
           p_blob_hash, p_labels, p_confidences, p_instances, 1
    WHERE NOT is_repeated;
    UPDATE datasets_part
    SET status = 'pre-labeled', processing = false, confidence = (SELECT min(given) FROM unnest(p_confidences) AS given)
    WHERE id = p_part;
    RETURN CASE WHEN is_repeated THEN 'unchanged' ELSE 'pre-labelled' END;
END $$;

-- Queues the parts of a project that were held back to wait for pre-labels, and returns how many. Unless
-- `p_at_once`, it queues none while an outside model, an agent run or an inference run could still pre-label
-- them.
CREATE OR REPLACE FUNCTION release_held_parts(p_project uuid, p_at_once boolean) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    released integer;
BEGIN
    PERFORM require_permission('projects.team.manage', (SELECT workspace_id FROM datasets_project WHERE id = p_project));
    UPDATE datasets_part p SET status = 'pre-labeled', processing = false
    WHERE project_id = p_project AND status = 'unannotated' AND face_count IS NOT NULL AND error = ''
      AND NOT EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p.id AND pending)
      AND (p_at_once OR NOT EXISTS (
          SELECT FROM datasets_project WHERE id = p_project AND pre_labelling = 'outside'
          UNION ALL SELECT FROM annotations_agentrun WHERE project_id = p_project AND state IN ('queued', 'running')
          UNION ALL SELECT FROM annotations_inferencerun WHERE project_id = p_project AND state IN ('queued', 'running')
      ));
    GET DIAGNOSTICS released = ROW_COUNT;
    -- If the project has switched to an outside model, parts that were waiting for a built-in model stay held
    -- but no longer count as processing.
    UPDATE datasets_part p SET processing = false
    WHERE project_id = p_project AND processing AND status = 'unannotated' AND face_count IS NOT NULL
      AND NOT EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p.id AND pending)
      AND EXISTS (SELECT FROM datasets_project WHERE id = p_project AND pre_labelling = 'outside');
    RETURN released;
END $$;

-- For each model, counts the parts and faces that differ between its pre-labels and the latest submission. It
-- runs as the caller, so row-level security applies.
CREATE OR REPLACE FUNCTION pre_label_changes(p_project uuid)
RETURNS TABLE (model uuid, parts bigint, changed_parts bigint, faces bigint, changed_faces bigint)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT given.model_id, count(*), count(*) FILTER (WHERE difference.faces > 0),
           sum(p.face_count), sum(difference.faces)::bigint
    FROM datasets_part p, LATERAL (
        SELECT labels, saved_at FROM annotations_annotation
        WHERE part_id = p.id AND blob_hash = p.blob_hash AND kind = 'submission' ORDER BY saved_at DESC LIMIT 1
    ) kept, LATERAL (
        SELECT labels, model_id FROM annotations_annotation
        WHERE part_id = p.id AND blob_hash = p.blob_hash AND kind = 'pre-label' AND saved_at < kept.saved_at
        ORDER BY saved_at DESC LIMIT 1
    ) given, LATERAL (
        SELECT count(*) FILTER (WHERE old <> new) AS faces FROM unnest(given.labels, kept.labels) AS face (old, new)
    ) difference
    WHERE p.project_id = p_project AND p.status IN ('in-review', 'approved')
      AND NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id)
    GROUP BY 1 ORDER BY 1 DESC NULLS LAST;
END $$;

GRANT EXECUTE ON FUNCTION post_pre_labels, release_held_parts, pre_label_changes TO partkeep_user, partkeep_service;
