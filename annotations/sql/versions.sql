-- Finds and checks the versions of a part's labels.

-- A part's newest version that is neither a draft nor a pre-label.
CREATE OR REPLACE FUNCTION latest_version(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT v.id FROM annotations_annotation v
        JOIN datasets_part p ON p.id = v.part_id AND p.blob_hash = v.blob_hash
        WHERE v.part_id = p_part AND v.kind IN ('submission', 'import')
        ORDER BY v.saved_at DESC, v.id DESC LIMIT 1
    );
END $$;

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

-- The labels last approved for a part's file, even if the part has gone back to the queue since.
CREATE OR REPLACE FUNCTION last_approved_labels(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT c.id FROM datasets_canonicallabels c JOIN datasets_part p ON p.id = c.part_id AND p.blob_hash = c.blob_hash
        WHERE c.part_id = p_part ORDER BY c.id IS DISTINCT FROM p.canonical_id, c.id DESC LIMIT 1
    );
END $$;

-- The newer of a part's newest pre-labels and the labels that were last approved for its file.
CREATE OR REPLACE FUNCTION starting_version(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN greatest(newest_pre_label(p_part), (
        SELECT c.id FROM datasets_canonicallabels c JOIN datasets_part p ON p.id = c.part_id AND p.blob_hash = c.blob_hash
        WHERE c.part_id = p_part ORDER BY c.id DESC LIMIT 1
    ));
END $$;

-- The person whose work a part in review holds. A reviewer's corrections don't make it the reviewer's work.
CREATE OR REPLACE FUNCTION submitter_of(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(
        (SELECT annotator_id FROM annotations_assignment WHERE part_id = p_part AND state = 'submitted'),
        (SELECT (array_agg(person_id ORDER BY id DESC) FILTER (WHERE action = 'submitted'))[1] FROM datasets_partevent WHERE part_id = p_part)
    );
END $$;

-- The revision for someone's next draft or submission of a part. A submission takes one too, so none is used twice.
-- Pre-labels that replace drafts have a revision above those drafts'.
CREATE OR REPLACE FUNCTION next_revision(p_part uuid, p_author uuid) RETURNS integer
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (SELECT coalesce(max(revision) FILTER (
                WHERE (author_id = p_author AND kind IN ('draft', 'submission')) OR (kind = 'pre-label' AND revision > 1)
            ), 0) + 1 FROM annotations_annotation WHERE part_id = p_part);
END $$;

-- Annotators can't read approved labels, so rework starts from a draft that copies them. It replaces a draft
-- from before the approval, and leaves a later one. A part that was queued again and then given new pre-labels
-- starts from those.
CREATE OR REPLACE FUNCTION draft_approved_labels(p_part uuid, p_annotator uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    approved uuid := last_approved_labels(p_part);
    fresh integer := next_revision(p_part, p_annotator);
BEGIN
    IF approved IS NULL THEN
        RETURN;
    ELSIF newest_pre_label(p_part) > approved AND (SELECT canonical_id IS NULL FROM datasets_part WHERE id = p_part) THEN
        RETURN;
    END IF;
    DELETE FROM annotations_annotation v USING datasets_canonicallabels c
    WHERE c.id = approved AND v.part_id = p_part AND v.blob_hash = c.blob_hash AND v.author_id = p_annotator
      AND v.kind = 'draft' AND id_at(v.saved_at) < approved;
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, field_values, revision)
    SELECT new_id(), now(), now(), workspace_id, p_part, 'draft', p_annotator, blob_hash, labels, instances, field_values, fresh
    FROM datasets_canonicallabels WHERE id = approved
    ON CONFLICT DO NOTHING;
END $$;

-- The numbers of a label set's retired classes, but for those that were merged into a class that is offered.
CREATE OR REPLACE FUNCTION retired_classes(p_label_set uuid) RETURNS smallint[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN ARRAY(
        SELECT number FROM datasets_labelclass c
        WHERE label_set_id = p_label_set AND retired
          AND (SELECT retired FROM datasets_labelclass WHERE label_set_id = p_label_set AND number = c.merged_into) IS NOT false
    );
END $$;

-- Refuses labels that give a face a retired class, and names those faces as `Classes.require_offered` does.
CREATE OR REPLACE FUNCTION refuse_retired_classes(p_status integer, p_label_set uuid, p_labels smallint[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    unusable smallint[] := retired_classes(p_label_set);
BEGIN
    IF p_labels && unusable THEN
        PERFORM refuse(p_status, string_agg(sentence, ' ' ORDER BY first_face)) FROM (
            SELECT min(position) AS first_face, format(
                'The class %s is retired. Relabel these faces: %s%s.',
                c.name, array_to_string((array_agg(position - 1 ORDER BY position))[:50], ', '),
                CASE WHEN count(*) > 50 THEN format(' and %s more', count(*) - 50) END
            ) AS sentence
            FROM unnest(p_labels) WITH ORDINALITY AS face (label, position)
            JOIN datasets_labelclass c ON c.label_set_id = p_label_set AND c.number = face.label
            WHERE face.label = ANY(unusable) GROUP BY c.name
        ) by_class;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION require_fitting_labels(p_part uuid, p_blob_hash text, p_labels smallint[], p_instances jsonb)
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    IF part.face_count IS NULL OR part.blob_hash IS DISTINCT FROM p_blob_hash THEN
        PERFORM refuse(409, 'The part''s file has changed, or is not ready to be labelled.');
    ELSIF (array_dims(p_labels) = format('[1:%s]', part.face_count) AND p_labels <@ ARRAY(
        SELECT number FROM datasets_labelclass WHERE label_set_id = part.label_set_id
    )) IS NOT TRUE THEN
        PERFORM refuse(400, 'Every face needs a class from the project''s label set.');
    ELSIF p_instances = '[]' THEN
        RETURN;
    ELSIF (
        SELECT count(*) <> count(DISTINCT face) FILTER (WHERE face::text ~ '^\d+$' AND face < to_jsonb(part.face_count))
        FROM jsonb_array_elements(p_instances) AS instance, jsonb_array_elements(instance) AS face
    ) THEN
        PERFORM refuse(400, 'An instance must list faces of this part, and no face may be in two instances.');
    END IF;
END $$;
