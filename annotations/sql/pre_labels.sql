-- Pre-labels from models and from geometric rules, and the parts that wait for them.

-- Stores a model's pre-labels for a part, and returns 'pre-labelled', 'unchanged' or 'skipped'. A part that
-- anyone has claimed or worked on is skipped. A merged class is stored as the class that it became. A face with
-- any other retired class is stored with no label, no instance and a confidence of 0.
CREATE OR REPLACE FUNCTION post_pre_labels(
    p_part uuid, p_blob_hash text, p_model uuid, p_labels smallint[], p_confidences float[], p_instances jsonb
) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    retired_numbers smallint[];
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

    p_labels := current_classes(part.label_set_id, p_labels);
    retired_numbers := ARRAY(SELECT number FROM datasets_labelclass WHERE label_set_id = part.label_set_id AND retired);
    IF p_labels && retired_numbers THEN
        SELECT array_agg(CASE WHEN label <> ALL(retired_numbers) THEN label END ORDER BY place),
               array_agg(CASE WHEN label <> ALL(retired_numbers) THEN sure ELSE 0 END ORDER BY place)
                   FILTER (WHERE p_confidences IS NOT NULL)
        INTO p_labels, p_confidences
        FROM unnest(p_labels, p_confidences) WITH ORDINALITY AS face (label, sure, place);
        SELECT coalesce(jsonb_agg(to_jsonb(faces) ORDER BY faces), '[]') INTO p_instances FROM (
            SELECT array_agg(member::integer ORDER BY member::integer) AS faces
            FROM jsonb_array_elements(p_instances) WITH ORDINALITY AS instance (members, number),
                 jsonb_array_elements(members) AS member
            WHERE member::integer + 1 NOT IN (SELECT unnest(array_positions(p_labels, NULL))) GROUP BY number
        ) labelled;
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
    SET processing = false, confidence = (SELECT min(given) FROM unnest(p_confidences) AS given) WHERE id = p_part;
    IF part.status = 'unannotated' THEN
        PERFORM change_status(ARRAY[p_part], 'queued', p_reason => 'pre-labels');
    END IF;
    RETURN CASE WHEN is_repeated THEN 'unchanged' ELSE 'pre-labelled' END;
END $$;

-- The id of the model row that marks a project's pre-labels as made by rules, which is added on first use.
-- Nobody can give a model this name, because it has a space. `rules.MODEL_NAME` is the same name.
CREATE OR REPLACE FUNCTION model_for_rules(p_project uuid) RETURNS uuid
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    model_name CONSTANT text := 'geometric rules';
BEGIN
    INSERT INTO annotations_prelabelmodel (id, created_at, tenant_id, workspace_id, project_id, name, state, outside, sha256)
    SELECT new_id(), now(), tenant_id, workspace_id, id, model_name, 'succeeded', true, ''
    FROM datasets_project WHERE id = p_project
    ON CONFLICT (project_id, name) DO NOTHING;
    RETURN (SELECT id FROM annotations_prelabelmodel WHERE project_id = p_project AND name = model_name);
END $$;

-- Pre-labels a part from the features found in its file, and returns whether it did. Each feature that has a
-- class becomes an instance. The remaining faces get the class for `other` or, without one, no label. A part
-- whose file has labels of any kind, or whose features are not known yet, is left alone. Lock the part before
-- calling.
CREATE OR REPLACE FUNCTION pre_label_by_rules(p_part uuid) RETURNS boolean
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    face_total integer;
    features jsonb;
    class_by_kind jsonb;
    feature jsonb;
    face integer;
    given smallint[];
    groups jsonb;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    SELECT face_count, structure -> 'features' INTO face_total, features FROM datasets_blob WHERE id = part.blob_id;
    SELECT jsonb_object_agg(kind, number) INTO class_by_kind FROM (
        SELECT c.feature AS kind, min(became.number) AS number FROM datasets_labelclass c
        JOIN datasets_labelclass became ON became.label_set_id = c.label_set_id AND became.number = coalesce(c.merged_into, c.number)
        WHERE c.label_set_id = part.label_set_id AND c.feature <> '' AND NOT became.retired GROUP BY 1
    ) lowest;
    IF features IS NULL OR class_by_kind IS NULL
        OR EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p_part AND pending)
        OR EXISTS (SELECT FROM annotations_annotation WHERE part_id = p_part AND blob_hash = part.blob_hash)
    THEN
        RETURN false;
    END IF;

    given := array_fill((class_by_kind ->> 'other')::smallint, ARRAY[face_total]);
    FOR feature IN SELECT value FROM jsonb_array_elements(features) WHERE class_by_kind ? (value ->> 'kind') LOOP
        FOR face IN SELECT value::integer FROM jsonb_array_elements(feature -> 'faces') LOOP
            given[face + 1] := (class_by_kind ->> (feature ->> 'kind'))::smallint;
        END LOOP;
    END LOOP;
    -- Sorted as `clean_instances` sorts, so that a submission that changes nothing has equal instances.
    SELECT coalesce(jsonb_agg(to_jsonb(faces) ORDER BY faces), '[]') INTO groups FROM (
        SELECT ARRAY(SELECT member::integer FROM jsonb_array_elements(each -> 'faces') AS member ORDER BY 1) AS faces
        FROM jsonb_array_elements(features) AS each WHERE class_by_kind ? (each ->> 'kind')
    ) labelled;

    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, model_id, blob_hash, labels, instances, revision)
    VALUES (
        new_id(), now(), clock_timestamp(), part.workspace_id, p_part, 'pre-label', model_for_rules(part.project_id),
        part.blob_hash, given, groups, 1
    );
    PERFORM record_system_event('part.pre_labelled', p_part, jsonb_build_object('by', 'rules'));
    RETURN true;
END $$;

-- Runs `pre_label_by_rules` on at most `p_most` of a project's queued parts that have no labels, oldest first.
CREATE OR REPLACE FUNCTION pre_label_queue_by_rules(p_project uuid, p_most integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    blank uuid;
BEGIN
    PERFORM require_permission('projects.team.manage', (SELECT workspace_id FROM datasets_project WHERE id = p_project));
    FOR blank IN
        SELECT p.id FROM datasets_part p JOIN datasets_blob b ON b.id = p.blob_id
        WHERE p.project_id = p_project AND p.status = 'pre-labeled' AND NOT p.processing AND p.error = ''
          AND b.structure IS NOT NULL
          AND NOT EXISTS (SELECT FROM annotations_annotation WHERE part_id = p.id AND blob_hash = p.blob_hash)
          AND NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id)
        ORDER BY p.id LIMIT p_most
        FOR NO KEY UPDATE OF p SKIP LOCKED
    LOOP
        PERFORM pre_label_by_rules(blank);
    END LOOP;
END $$;

-- Queues the parts of a project that were held back to wait for pre-labels, and returns how many. Unless
-- `p_at_once`, it queues none while an outside model, an agent run or an inference run could still pre-label
-- them.
CREATE OR REPLACE FUNCTION release_held_parts(p_project uuid, p_at_once boolean) RETURNS integer
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    held uuid[];
BEGIN
    PERFORM require_permission('projects.team.manage', (SELECT workspace_id FROM datasets_project WHERE id = p_project));
    IF p_at_once OR NOT EXISTS (
        SELECT FROM datasets_project WHERE id = p_project AND pre_labelling = 'outside'
        UNION ALL SELECT FROM annotations_agentrun WHERE project_id = p_project AND state IN ('queued', 'running')
        UNION ALL SELECT FROM annotations_inferencerun WHERE project_id = p_project AND state IN ('queued', 'running')
    ) THEN
        held := lock_parts(ARRAY(
            SELECT id FROM datasets_part
            WHERE project_id = p_project AND status = 'unannotated' AND face_count IS NOT NULL AND error = '' AND NOT on_hold
        ));
        WITH ready AS (
            UPDATE datasets_part p SET processing = false
            WHERE id = ANY(held) AND project_id = p_project AND status = 'unannotated' AND face_count IS NOT NULL AND error = ''
              AND NOT EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p.id AND pending)
            RETURNING id
        )
        SELECT array_agg(id) INTO held FROM ready;
        PERFORM change_status(held, 'queued', p_reason => 'no pre-labels');
    END IF;
    -- If the project has switched to an outside model, parts that were waiting for a built-in model stay held
    -- but no longer count as processing.
    UPDATE datasets_part p SET processing = false
    WHERE project_id = p_project AND processing AND status = 'unannotated' AND face_count IS NOT NULL AND NOT on_hold
      AND NOT EXISTS (SELECT FROM datasets_labelimport WHERE part_id = p.id AND pending)
      AND EXISTS (SELECT FROM datasets_project WHERE id = p_project AND pre_labelling = 'outside');
    RETURN coalesce(cardinality(held), 0);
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
        SELECT count(*) FILTER (WHERE old IS DISTINCT FROM new) AS faces FROM unnest(given.labels, kept.labels) AS face (old, new)
    ) difference
    WHERE p.project_id = p_project AND p.status IN ('in-review', 'approved')
      AND NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id)
    GROUP BY 1 ORDER BY 1 DESC NULLS LAST;
END $$;

GRANT EXECUTE ON FUNCTION post_pre_labels, release_held_parts, pre_label_queue_by_rules, pre_label_changes
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION pre_label_by_rules, model_for_rules TO partkeep_service;
