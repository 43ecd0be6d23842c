-- Merging and splitting classes. Both add versions of labels, and change none but drafts.

-- The labels that use a class and still matter, in the parts of a label set. `use` is one of:
--   approved   the part's approved labels
--   submitted  a submission that waits for review, or was sent back
--   start      what the next annotator starts from: the newest pre-labels, or labels that lost their approval
--   draft      someone's work on a part that is queued or open
CREATE OR REPLACE FUNCTION uses_of_class(p_label_set uuid, p_class integer)
RETURNS TABLE (part uuid, use text, version uuid, labels smallint[], instances jsonb, field_values jsonb)
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    workspace uuid := (SELECT workspace_id FROM datasets_labelset WHERE id = p_label_set);
    projects uuid[] := ARRAY(SELECT id FROM datasets_project WHERE workspace_id = workspace AND label_set_id = p_label_set);
BEGIN
    RETURN QUERY
    SELECT p.id, CASE WHEN p.canonical_id = c.id THEN 'approved' ELSE 'start' END, c.id, c.labels, c.instances, c.field_values
    FROM datasets_part p JOIN datasets_canonicallabels c ON c.part_id = p.id AND c.blob_hash = p.blob_hash
    WHERE p.project_id = ANY(projects) AND p_class = ANY(c.labels) AND CASE
        WHEN p.canonical_id IS NOT NULL THEN c.id = p.canonical_id
        WHEN p.status IN ('pre-labeled', 'in-progress') THEN c.id = starting_version(p.id)
    END
    UNION ALL
    SELECT p.id, CASE v.kind WHEN 'pre-label' THEN 'start' WHEN 'draft' THEN 'draft' ELSE 'submitted' END,
           v.id, v.labels, v.instances, v.field_values
    FROM datasets_part p JOIN annotations_annotation v ON v.part_id = p.id AND v.blob_hash = p.blob_hash
    WHERE p.project_id = ANY(projects) AND p.status IN ('pre-labeled', 'in-progress', 'in-review')
      AND p_class = ANY(v.labels) AND CASE
        WHEN p.status = 'in-review' THEN v.kind = 'submission' AND v.id = latest_version(p.id)
        WHEN v.kind = 'draft' THEN true
        WHEN v.kind = 'pre-label' THEN p.canonical_id IS NULL AND v.id = starting_version(p.id)
        WHEN v.kind = 'submission' THEN v.id = latest_version(p.id) AND EXISTS (
            SELECT FROM annotations_assignment WHERE part_id = p.id AND state = 'open' AND annotator_id = v.author_id AND sent_back
        )
    END;
END $$;

-- `PERMISSIONS` in `relabelling/changes.py` lists the same permissions.
CREATE OR REPLACE FUNCTION require_relabelling(p_label_set uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_permission(needed, (SELECT workspace_id FROM datasets_labelset WHERE id = p_label_set))
    FROM unnest('{labels.team.update,annotations.team.review,parts.team.update,parts.team.read}'::text[]) AS needed;
END $$;

-- For each project, the parts and faces that merging or splitting a class touches. Stand-ins are not counted.
CREATE OR REPLACE FUNCTION count_uses_of_class(p_label_set uuid, p_class integer)
RETURNS TABLE (project text, parts bigint, faces bigint, approved_parts bigint)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_relabelling(p_label_set);
    RETURN QUERY
    SELECT p.project_slug::text, count(*), sum(used.most)::bigint, count(*) FILTER (WHERE used.is_approved)
    FROM (
        SELECT u.part, max(cardinality(array_positions(u.labels, p_class::smallint))) AS most,
               bool_or(u.use = 'approved') AS is_approved
        FROM uses_of_class(p_label_set, p_class) u GROUP BY 1
    ) used JOIN datasets_part p ON p.id = used.part
    WHERE NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id)
    GROUP BY 1 ORDER BY 1;
END $$;

-- Locks the parts that use a class. An approval locks its part and then waits for the label set's classes, so a
-- change calls this before it locks the classes, and again after, for the parts that were approved in between.
CREATE OR REPLACE FUNCTION lock_uses_of_class(p_label_set uuid, p_class integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM require_relabelling(p_label_set);
    PERFORM lock_parts(ARRAY(SELECT part FROM uses_of_class(p_label_set, p_class)));
END $$;

-- Replaces a class, with another or with NULL, in drafts and in what annotators start from. A draft keeps its
-- revision, so that a tab that has it open can still save.
CREATE OR REPLACE FUNCTION replace_in_open_work(p_label_set uuid, p_class smallint, p_with smallint) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    WITH used AS MATERIALIZED (
        SELECT * FROM uses_of_class(p_label_set, p_class) WHERE use IN ('start', 'draft')
    ), drafts AS (
        UPDATE annotations_annotation v SET labels = array_replace(v.labels, p_class, p_with)
        FROM used WHERE used.use = 'draft' AND v.id = used.version
    )
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, model_id, blob_hash, labels, confidences, instances, field_values, revision)
    SELECT new_id(), now(), clock_timestamp(), p.workspace_id, p.id, 'pre-label', v.model_id, p.blob_hash,
           array_replace(used.labels, p_class, p_with), v.confidences, used.instances, used.field_values, 1
    FROM used JOIN datasets_part p ON p.id = used.part LEFT JOIN annotations_annotation v ON v.id = used.version
    WHERE used.use = 'start';
END $$;

-- Gives the faces of a merged class the class that it became. Submissions stay as they are, and `promote_labels`
-- replaces the class when one is approved.
CREATE OR REPLACE FUNCTION apply_merge(p_label_set uuid, p_class integer) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    source datasets_labelclass;
    relabelled uuid[];
BEGIN
    PERFORM require_relabelling(p_label_set);
    SELECT * INTO source FROM datasets_labelclass WHERE label_set_id = p_label_set AND number = p_class;
    IF source.merged_into IS NULL THEN
        PERFORM refuse(409, 'The class has not been merged.');
    END IF;
    PERFORM replace_in_open_work(p_label_set, source.number, source.merged_into);
    WITH added AS (
        INSERT INTO datasets_canonicallabels (id, created_at, workspace_id, part_id, blob_hash, labels, instances, field_values, approved_by_id)
        SELECT new_id(), now(), c.workspace_id, c.part_id, c.blob_hash,
               array_replace(c.labels, source.number, source.merged_into), c.instances, c.field_values, c.approved_by_id
        FROM uses_of_class(p_label_set, p_class) u JOIN datasets_canonicallabels c ON c.id = u.version
        WHERE u.use = 'approved'
        RETURNING id, part_id
    ), moved AS (
        UPDATE datasets_part p SET canonical_id = added.id FROM added WHERE p.id = added.part_id RETURNING p.id
    )
    SELECT array_agg(id) INTO relabelled FROM moved;
    PERFORM record_events(relabelled, 'relabelled', 'merge');
    PERFORM record_class_change('part.class_merged', relabelled, source.name);
    -- A push compares its labels with these, to tell whether it changes anything.
    UPDATE datasets_labelimport i SET labels = array_replace(i.labels, source.number, source.merged_into)
    FROM datasets_part p
    WHERE p.id = i.part_id AND i.workspace_id = source.workspace_id AND p.label_set_id = p_label_set
      AND p_class = ANY(i.labels) AND NOT i.pending;
END $$;

-- Sends back the parts that use a class, with its faces left blank and every other label kept.
CREATE OR REPLACE FUNCTION apply_split(p_label_set uuid, p_class integer, p_reason text) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    source datasets_labelclass;
    unapproved uuid[];
    submitted record;
    reopened uuid[] := '{}';
BEGIN
    PERFORM require_relabelling(p_label_set);
    SELECT * INTO source FROM datasets_labelclass WHERE label_set_id = p_label_set AND number = p_class;

    -- An approved part stops counting as approved, so that it returns to the queue if an annotator gives it up.
    -- Its labels are then what the next annotator starts from.
    unapproved := ARRAY(
        SELECT part FROM uses_of_class(p_label_set, p_class) WHERE use = 'approved' AND NOT is_stand_in(part)
    );
    WITH replaced AS (
        DELETE FROM annotations_annotation v USING datasets_part p, datasets_canonicallabels c
        WHERE p.id = ANY(unapproved) AND p.status = 'approved' AND c.id = p.canonical_id
          AND v.part_id = p.id AND v.kind = 'draft' AND v.saved_at < c.created_at
        RETURNING v.part_id, v.revision
    ), used AS (SELECT part_id, max(revision) AS revision FROM replaced GROUP BY part_id)
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, blob_hash, labels, instances, field_values, revision)
    SELECT new_id(), now(), clock_timestamp(), p.workspace_id, p.id, 'pre-label', p.blob_hash,
           array_replace(c.labels, source.number, NULL), c.instances, c.field_values, coalesce(used.revision, 0) + 1
    FROM datasets_part p JOIN datasets_canonicallabels c ON c.id = p.canonical_id LEFT JOIN used ON used.part_id = p.id
    WHERE p.id = ANY(unapproved);
    UPDATE datasets_part SET confidence = NULL WHERE id = ANY(unapproved) AND confidence IS NOT NULL;
    PERFORM change_status(unapproved, 'unapproved', p_reason => 'split');

    -- A submission goes back to its annotator as a draft. No review is recorded, as the work was not wrong.
    FOR submitted IN
        SELECT v.*, p.status, p.canonical_id, array_replace(v.labels, source.number, NULL) AS marked
        FROM uses_of_class(p_label_set, p_class) u
        JOIN annotations_annotation v ON v.id = u.version JOIN datasets_part p ON p.id = u.part
        WHERE u.use = 'submitted' AND NOT is_stand_in(u.part)
    LOOP
        INSERT INTO annotations_annotation
            (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, field_values, revision)
        SELECT new_id(), now(), clock_timestamp(), submitted.workspace_id, submitted.part_id, 'draft', person,
               submitted.blob_hash, submitted.marked, submitted.instances, submitted.field_values, next_revision(submitted.part_id, person)
        FROM (
            SELECT submitted.author_id
            UNION SELECT annotator_id FROM annotations_assignment WHERE part_id = submitted.part_id AND state = 'submitted'
        ) people (person) WHERE person IS NOT NULL
        ON CONFLICT DO NOTHING;
        CONTINUE WHEN submitted.status <> 'in-review';
        reopened := reopened || submitted.part_id;
        PERFORM return_from_review(submitted.part_id, 'reopened', 'split', p_reason);
        -- Whoever gets the part next, now or after a lapse, starts from the same labels.
        INSERT INTO annotations_annotation
            (id, created_at, saved_at, workspace_id, part_id, kind, blob_hash, labels, instances, field_values, revision)
        SELECT new_id(), now(), clock_timestamp(), submitted.workspace_id, submitted.part_id, 'pre-label',
               submitted.blob_hash, submitted.marked, submitted.instances, submitted.field_values, 1
        WHERE submitted.canonical_id IS NULL;
    END LOOP;

    -- The stand-ins of these parts that nobody has claimed now have no answer to be scored against.
    PERFORM drop_if_waiting(array_agg(part_id)) FROM datasets_standin WHERE original_id = ANY(unapproved || reopened);
    PERFORM replace_in_open_work(p_label_set, source.number, NULL);
    PERFORM record_class_change('part.class_split', unapproved || reopened, source.name);
END $$;

-- Writes the caller's audit event for each of these parts that is not a stand-in.
CREATE OR REPLACE FUNCTION record_class_change(p_action text, p_parts uuid[], p_class text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO accounts_auditevent (
        id, created_at, tenant_id, workspace_id, actor_id, actor_name, credential, action,
        target_type, target_id, target_name, details
    )
    SELECT new_id(), now(), w.tenant_id, w.id, (SELECT caller_id()),
           coalesce((SELECT email FROM accounts_user WHERE id = (SELECT caller_id())), 'system'), '', p_action,
           'part', p.id, p.name, jsonb_build_object('class', p_class)
    FROM datasets_part p JOIN accounts_workspace w ON w.id = p.workspace_id
    WHERE p.id = ANY(p_parts) AND NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id);
END $$;

GRANT EXECUTE ON FUNCTION count_uses_of_class, lock_uses_of_class, apply_merge, apply_split TO partkeep_user, partkeep_service;
