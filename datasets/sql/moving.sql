-- The steps of renaming and moving parts that concern this app's tables. None may be called by a user:
-- `move_parts`, in the annotations app, checks the caller and puts them together.

-- Locks and returns those of a project's parts that the caller may update by role or as their owner.
CREATE OR REPLACE FUNCTION lock_parts_to_move(p_parts uuid[], p_project uuid) RETURNS uuid[]
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    place uuid := (SELECT workspace_id FROM datasets_project WHERE id = p_project);
    updates_all boolean := is_service() OR caller_holds('parts.team.update', place, p_project);
    own uuid := CASE WHEN caller_holds('parts.own.update', place, p_project) THEN caller_id() END;
    allowed uuid[];
BEGIN
    PERFORM require_permission('parts.team.read', place, p_project);
    allowed := ARRAY(SELECT id FROM datasets_part WHERE id = ANY(p_parts) AND project_id = p_project AND (updates_all OR owner_id = own));
    PERFORM lock_parts_exclusively(allowed);
    RETURN ARRAY(SELECT id FROM datasets_part WHERE id = ANY(allowed) AND project_id = p_project);
END $$;

-- Maps one label set's class numbers to another's, by name. Element `n + 1` is the new number of class `n`,
-- or NULL if the other set doesn't offer that class. A retired class may also map to a retired one, and a
-- merged class that the other set lacks goes by the class that it became.
CREATE OR REPLACE FUNCTION class_mapping(p_from uuid, p_to uuid) RETURNS smallint[]
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN ARRAY(
        SELECT coalesce(theirs.number, their_heir.number)
        FROM generate_series(0, (SELECT max(number) FROM datasets_labelclass WHERE label_set_id = p_from)) AS n
        LEFT JOIN datasets_labelclass ours ON ours.label_set_id = p_from AND ours.number = n
        LEFT JOIN datasets_labelclass theirs
            ON theirs.label_set_id = p_to AND theirs.name = ours.name AND (ours.retired OR NOT theirs.retired)
        LEFT JOIN datasets_labelclass heir ON heir.label_set_id = p_from AND heir.number = ours.merged_into
        LEFT JOIN datasets_labelclass their_heir
            ON their_heir.label_set_id = p_to AND their_heir.name = heir.name AND NOT their_heir.retired
        ORDER BY n
    );
END $$;

CREATE OR REPLACE FUNCTION renumbered(p_labels smallint[], p_mapping smallint[]) RETURNS smallint[]
LANGUAGE sql IMMUTABLE STRICT SET search_path = partkeep, pg_temp AS $$
    SELECT ARRAY(SELECT p_mapping[label + 1] FROM unnest(p_labels) WITH ORDINALITY AS each (label, face) ORDER BY face)
$$;

-- The stand-ins that go along when these parts move to a project. A stand-in stays among the real work that it
-- imitates, unless the label set changes: it must keep its original's classes to be scored.
CREATE OR REPLACE FUNCTION stand_ins_that_follow(p_parts uuid[], p_old_label_set uuid, p_new_label_set uuid) RETURNS uuid[]
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    IF p_old_label_set = p_new_label_set THEN
        RETURN ARRAY(
            SELECT part_id FROM datasets_standin s
            WHERE coalesce(lookalike_id, original_id) = ANY(p_parts)
              AND (SELECT label_set_id FROM datasets_part WHERE id = s.part_id) = p_new_label_set
        );
    END IF;
    PERFORM drop_if_waiting(array_agg(part_id)) FROM datasets_standin
    WHERE lookalike_id IS NOT NULL AND (original_id = ANY(p_parts) OR coalesce(lookalike_id, original_id) = ANY(p_parts));
    RETURN ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = ANY(p_parts));
END $$;

-- Gives a part's new name to its stand-ins. Their `name_key` is random. It changes too, or an annotator could
-- tell the copy by that.
CREATE OR REPLACE FUNCTION rename_stand_ins(p_original uuid, p_name text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE datasets_part SET name = p_name, name_key = left(digest_of(gen_random_uuid()::text), 32)::uuid
    WHERE id = ANY(ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = p_original));
END $$;

-- Puts locked parts or stand-ins in a project, under `p_name` if that is given. With `p_mapping`, their approved
-- and pushed labels are renumbered, so that each face keeps the class of the same name.
CREATE OR REPLACE FUNCTION place_parts(p_parts uuid[], p_project uuid, p_name text, p_mapping smallint[])
RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE datasets_part p
    SET project_id = j.id, project_slug = j.slug, label_set_id = j.label_set_id,
        described_at = CASE WHEN p.described_at IS NOT NULL THEN now() END,
        name = coalesce(p_name, p.name),
        name_key = left(digest_of(j.salt || CASE
            WHEN is_stand_in(p.id) THEN gen_random_uuid()::text ELSE coalesce(p_name, p.name)
        END), 32)::uuid
    FROM datasets_project j
    WHERE j.id = p_project AND p.id = ANY(p_parts);
    UPDATE datasets_project SET has_stand_ins = true
    WHERE id = p_project AND NOT has_stand_ins AND EXISTS (SELECT FROM datasets_standin WHERE part_id = ANY(p_parts));
    IF p_mapping IS NOT NULL THEN
        UPDATE datasets_labelimport SET labels = renumbered(labels, p_mapping) WHERE part_id = ANY(p_parts);
        PERFORM allow_rewriting('{labels}');
        UPDATE datasets_canonicallabels SET labels = renumbered(labels, p_mapping) WHERE part_id = ANY(p_parts);
        PERFORM allow_rewriting('{}');
    END IF;
END $$;
