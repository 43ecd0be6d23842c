-- Renaming and moving parts. It is in this app because a part's versions must follow it.

-- Moves parts of the project `p_from` to `p_to`, which may be the same, and gives a single part the name `p_name`.
-- Returns a row for each part that the caller may move, with the reason if it had to stay as it was.
CREATE OR REPLACE FUNCTION move_parts(p_parts uuid[], p_from uuid, p_to uuid, p_name text)
RETURNS TABLE (part uuid, old_name text, problem text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    source datasets_project;
    target datasets_project;
    locked uuid[] := lock_parts_to_move(p_parts, p_from);
    mapping smallint[];
    moving uuid[] := '{}';
    copies uuid[];
BEGIN
    SELECT * INTO source FROM datasets_project WHERE id = p_from;
    SELECT * INTO target FROM datasets_project WHERE id = p_to AND workspace_id = source.workspace_id FOR KEY SHARE;
    IF NOT FOUND OR NOT (is_service() OR caller_holds('parts.team.read', source.workspace_id, p_to)) THEN
        PERFORM refuse(404, 'The workspace has no such project.');
    ELSIF NOT (is_service() OR caller_holds('parts.own.update', source.workspace_id, p_to)
        OR caller_holds('parts.team.update', source.workspace_id, p_to)) AND locked <> '{}'
    THEN
        PERFORM refuse(403, format('You can''t change the parts of %s.', target.slug), 'parts.own.update');
    END IF;
    IF source.label_set_id <> target.label_set_id THEN
        -- Waits for a merge of classes that is under way, as `current_classes` does.
        PERFORM pg_advisory_xact_lock_shared(hashtextextended('classes ' || each, 0))
        FROM unnest(ARRAY[source.label_set_id, target.label_set_id]) AS each;
        mapping := class_mapping(source.label_set_id, target.label_set_id);
    END IF;

    FOR part, old_name IN SELECT id, name FROM datasets_part WHERE id = ANY(locked) LOOP
        problem := CASE
            WHEN is_stand_in(part) THEN 'This is a copy to be labelled blind. It follows its original.'
            WHEN EXISTS (
                SELECT FROM datasets_part p
                WHERE p.project_id = p_to AND p.name = coalesce(p_name, old_name) COLLATE "C"
                  AND p.id <> part AND NOT is_stand_in(p.id)
            ) THEN format('The project %s already has a part of that name.', target.slug)
            WHEN mapping IS NOT NULL THEN why_classes_differ(part, source.label_set_id, mapping, target.slug)
        END;
        IF problem IS NULL AND (p_from <> p_to OR p_name <> old_name) THEN
            moving := moving || part;
        END IF;
        RETURN NEXT;
    END LOOP;

    IF NOT EXISTS (SELECT FROM unnest(mapping) WITH ORDINALITY AS each (number, place) WHERE number <> place - 1) THEN
        mapping := NULL;
    END IF;
    PERFORM place_parts(moving, p_to, p_name, mapping);
    PERFORM rename_stand_ins(renamed, p_name) FROM unnest(moving) AS renamed WHERE p_name IS NOT NULL;
    IF p_from <> p_to THEN
        copies := stand_ins_that_follow(moving, source.label_set_id, target.label_set_id);
        PERFORM place_parts(copies, p_to, NULL, mapping);
        PERFORM keep_project_access(p_from, moving);
        moving := moving || copies;
        PERFORM record_events(moving, 'moved');
        PERFORM unassign_unbacked(moving);
        -- Pre-labels stop naming their model, or deleting the old project and its models would delete them too.
        PERFORM allow_rewriting('{labels,model_id}');
        UPDATE annotations_annotation SET labels = coalesce(renumbered(labels, mapping), labels), model_id = NULL
        WHERE part_id = ANY(moving) AND (mapping IS NOT NULL OR model_id IS NOT NULL);
        PERFORM allow_rewriting('{}');
    END IF;
END $$;

-- Why a part can't take another label set, whose numbers `p_mapping` gives. NULL if it can.
CREATE OR REPLACE FUNCTION why_classes_differ(p_part uuid, p_label_set uuid, p_mapping smallint[], p_project text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    family uuid[] := p_part || ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = p_part);
    missing text;
BEGIN
    SELECT string_agg(name, ', ' ORDER BY name) INTO missing FROM datasets_labelclass
    WHERE label_set_id = p_label_set AND p_mapping[number + 1] IS NULL AND number IN (
        SELECT unnest(labels) FROM annotations_annotation WHERE part_id = ANY(family)
        UNION SELECT unnest(labels) FROM datasets_canonicallabels WHERE part_id = ANY(family)
        UNION SELECT unnest(labels) FROM datasets_labelimport WHERE part_id = p_part
    );
    IF missing IS NOT NULL THEN
        RETURN format('Its labels, or earlier versions of them, use classes that %s does not offer: %s.', p_project, missing);
    END IF;
    -- An open page would go on saving labels of the old set.
    IF EXISTS (SELECT FROM datasets_part WHERE id = p_part AND status = 'in-review')
        OR EXISTS (SELECT FROM datasets_part WHERE id = ANY(family) AND status = 'in-progress')
    THEN
        RETURN format('It is being labelled or reviewed, and %s has another label set. Move it afterwards.', p_project);
    END IF;
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION move_parts TO partkeep_user, partkeep_service;
