-- Gold checks and overlap checks (second opinions). Both give the annotator a stand-in: a copy of a part that
-- looks like any other part, so that the annotator needs no access to the original or its labels.

-- What an annotator is told of checks stops at this moment. It moves once an hour, so that nothing moves with
-- any one part.
CREATE OR REPLACE FUNCTION checks_shown_until() RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN date_bin('1 hour', now() - interval '1 hour', 'epoch');
END $$;

-- A new id that is as old as `p_id`, plus `p_shift`. An id's time counts 4,096 steps to the millisecond.
CREATE OR REPLACE FUNCTION id_beside(p_id uuid, p_shift interval) RETURNS uuid
LANGUAGE plpgsql VOLATILE SET search_path = partkeep, pg_temp AS $$
DECLARE
    digits text := replace(p_id::text, '-', '');
    steps bigint := ('x0' || left(digits, 12) || substr(digits, 14, 3))::bit(64)::bigint + round(extract(epoch FROM p_shift) * 4096000);
BEGIN
    RETURN lpad(to_hex(steps / 4096), 12, '0') || '7' || lpad(to_hex(steps % 4096), 3, '0')
        || right(replace(gen_random_uuid()::text, '-', ''), 16);
END $$;

-- The real part that waits next after this one, in the order of its project's queue.
CREATE OR REPLACE FUNCTION real_part_after(p_part uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN following.part FROM datasets_part p JOIN datasets_project j ON j.id = p.project_id,
        first_waiting_from(j.id, j.queue_order = 'least-confident', p.priority, p.confidence, p.id, NULL, p.id) AS following
    WHERE p.id = p_part;
END $$;

-- Gives a stand-in the pre-labels of its original, as if they had been made with those of its lookalike. It gets
-- none unless both parts have some.
CREATE OR REPLACE FUNCTION copy_pre_labels(p_copy uuid, p_original uuid, p_lookalike uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    lowest float := (SELECT confidence FROM datasets_part WHERE id = p_copy);
    later interval := (20 + random() * 200) * interval '1 microsecond';
BEGIN
    INSERT INTO annotations_annotation
        (id, created_at, saved_at, workspace_id, part_id, kind, author_id, model_id, blob_hash, labels, instances, field_values, revision,
         confidences)
    SELECT id_at(theirs.saved_at + later), theirs.created_at, theirs.saved_at + later, v.workspace_id, p_copy, v.kind,
           theirs.author_id, theirs.model_id, v.blob_hash, v.labels, v.instances, v.field_values, v.revision,
           -- Make the lowest face confidence equal the stand-in's `confidence`, which the queue may be ordered by.
           (SELECT array_agg(CASE WHEN rank = 1 THEN lowest ELSE greatest(given, lowest) END ORDER BY face)
            FROM (
                SELECT coalesce(given, 1) AS given, face, row_number() OVER (ORDER BY given, random()) AS rank
                FROM unnest(v.labels, v.confidences) WITH ORDINALITY AS each (label, given, face)
            ) ranked WHERE lowest IS NOT NULL)
    FROM annotations_annotation v, annotations_annotation theirs
    WHERE v.id = (SELECT newest_pre_label(p_original)) AND theirs.id = (SELECT newest_pre_label(p_lookalike));
END $$;

-- Queues a stand-in, and returns its id. Its name, file and owner are those of `p_original`, and all else, with its tags, is that of
-- the real part `p_lookalike`. It is as old as the part `p_beside`, plus `p_shift`, which gives it its place in
-- the queue.
CREATE OR REPLACE FUNCTION queue_stand_in(
    p_original uuid, p_lookalike uuid, p_beside uuid, p_shift interval, p_purpose text, p_compared_with uuid
) RETURNS uuid LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    twin datasets_part;
BEGIN
    SELECT * INTO twin FROM datasets_part WHERE id = p_lookalike;
    SELECT id_beside(id, p_shift), created_at + p_shift INTO twin.id, twin.created_at FROM datasets_part WHERE id = p_beside;
    SELECT name, owner_id, blob_id, blob_hash, face_count, volume_mm3, unit, warning
    INTO twin.name, twin.owner_id, twin.blob_id, twin.blob_hash, twin.face_count, twin.volume_mm3, twin.unit, twin.warning
    FROM datasets_part WHERE id = p_original;
    -- Parts are unique by name and key, so a key of its own lets the copy have the same name.
    twin.name_key := left(digest_of(gen_random_uuid()::text), 32);
    twin.status := 'unannotated';
    twin.canonical_id := NULL;
    twin.has_proposal := false;
    twin.visibility := 'private';
    twin.processing := false;
    twin.error := '';
    INSERT INTO datasets_part SELECT twin.*;
    INSERT INTO datasets_standin (id, created_at, workspace_id, part_id, original_id, lookalike_id, purpose, compared_with_id)
    VALUES (new_id(), now(), twin.workspace_id, twin.id, p_original, nullif(p_lookalike, p_original), p_purpose, p_compared_with);
    UPDATE datasets_project SET has_stand_ins = true WHERE id = twin.project_id AND NOT has_stand_ins;
    INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value)
    SELECT id_at(created_at), created_at, workspace_id, twin.id, key, value FROM datasets_parttag WHERE part_id = p_lookalike;
    PERFORM copy_pre_labels(twin.id, p_original, p_lookalike);
    -- Withhold the stand-in from annotators who have had the original. `claim_part` would skip it for
    -- them anyway, but doing so now also keeps it out of their count of waiting parts.
    PERFORM pass_over(twin.id, twin.workspace_id, person) FROM who_has_seen(p_original) AS person;
    PERFORM change_status(ARRAY[twin.id], 'queued', p_reason => 'check', p_actor => NULL);
    RETURN twin.id;
END $$;

CREATE OR REPLACE FUNCTION awaits_second_opinion(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce((SELECT bool_or(purpose = 'overlap' AND annotator_id IS NULL) FROM datasets_standin WHERE original_id = p_part), false);
END $$;

-- Queues a stand-in for a second opinion on the caller's submission. It waits just ahead of the next real part, and
-- is as old, or its age would show that it is out of turn. A stand-in gets no stand-in of its own.
CREATE OR REPLACE FUNCTION ask_second_opinion(p_part uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    following uuid;
    shift interval := (5 + random() * 20) * interval '1 microsecond';
BEGIN
    IF NOT is_stand_in(p_part) AND NOT awaits_second_opinion(p_part) THEN
        following := real_part_after(p_part);
        PERFORM queue_stand_in(
            p_part, p_part, coalesce(following, p_part), CASE WHEN following IS NULL THEN shift ELSE -shift END, 'overlap', caller_id()
        );
    END IF;
END $$;

-- The values of fields that each face has through its instance, and those of the part as face -1.
CREATE OR REPLACE FUNCTION values_by_face(p_instances jsonb, p_values jsonb) RETURNS TABLE (face integer, name text, value jsonb)
LANGUAGE plpgsql IMMUTABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT -1, own.key, own.value FROM jsonb_each(p_values -> 'part_fields') AS own
    UNION ALL
    SELECT member::integer, own.key, own.value
    FROM jsonb_array_elements(p_instances) WITH ORDINALITY AS instance (members, place),
         jsonb_array_elements(members) AS member, jsonb_each(p_values -> 'instance_fields' -> (place::integer - 1)) AS own;
END $$;

-- A face agrees if it has the expected class, and its instance has each expected value. Each of the part's expected
-- values that differs costs one face. Text is not compared, and nor is a value that can no longer be given.
CREATE OR REPLACE FUNCTION count_agreeing(p_label_set uuid, p_version uuid, p_labels smallint[], p_instances jsonb, p_values jsonb)
RETURNS integer LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    answer annotations_annotation;
    missed integer[];
BEGIN
    SELECT * INTO answer FROM annotations_annotation WHERE id = p_version;
    missed := ARRAY(
        SELECT differing.face FROM (
            SELECT * FROM values_by_face(p_instances, p_values) EXCEPT SELECT * FROM values_by_face(answer.instances, answer.field_values)
        ) differing JOIN jsonb_array_elements(read_fields(p_label_set)::jsonb) AS field ON field ->> 'name' = differing.name
        WHERE (field -> 'on' = '"part"') = (differing.face = -1)
          AND (field ->> 'type' = jsonb_typeof(differing.value) OR field -> 'choices' @> differing.value)
    );
    RETURN greatest(0, count(*) FILTER (WHERE given = wanted AND place - 1 <> ALL(missed)) - cardinality(array_positions(missed, -1)))
    FROM unnest(answer.labels, p_labels) WITH ORDINALITY AS face (given, wanted, place);
END $$;

-- If the part is a stand-in, scores the caller's labels against the original's approved labels or (overlap) the
-- first annotator's submission. Only a person's first score counts, and nothing removes it. The
-- stand-in is marked as done with no score if, since the claim, the caller has gained access to those labels, or
-- they have lost their approval or one of their classes. Returns the stand-in's purpose.
CREATE OR REPLACE FUNCTION score_stand_in(p_part uuid, p_version uuid) RETURNS text
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    stand_in datasets_standin;
    caller uuid;
    original datasets_part;
    expected smallint[];
    groups jsonb;
    expected_values jsonb;
    agreeing integer;
BEGIN
    SELECT * INTO stand_in FROM datasets_standin WHERE part_id = p_part;
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    caller := caller_id();
    IF (SELECT bool_or(action = 'scored' AND person_id = caller) FROM datasets_partevent WHERE part_id = p_part) THEN
        RETURN stand_in.purpose;
    END IF;
    SELECT * INTO original FROM datasets_part WHERE id = stand_in.original_id;
    IF stand_in.purpose <> 'overlap' THEN
        SELECT labels, instances, field_values INTO expected, groups, expected_values
        FROM datasets_canonicallabels WHERE id = original.canonical_id;
    ELSE
        SELECT labels, instances, field_values INTO expected, groups, expected_values FROM annotations_annotation
        WHERE part_id = original.id AND blob_hash = original.blob_hash AND author_id = stand_in.compared_with_id
          AND kind = 'submission' AND created_at >= stand_in.created_at
        ORDER BY saved_at LIMIT 1;
    END IF;
    expected := current_classes(original.label_set_id, expected);
    IF NOT expected && retired_classes(original.label_set_id) AND NOT could_know_labels(original.id, caller, p_part) THEN
        agreeing := count_agreeing(original.label_set_id, p_version, expected, groups, expected_values);
        PERFORM record_events(ARRAY[p_part], 'scored', 'check', NULL, person, p_agreeing_faces => agreeing)
        FROM unnest(ARRAY[caller, stand_in.compared_with_id]) AS person WHERE person IS NOT NULL;
    END IF;
    UPDATE datasets_standin SET annotator_id = caller, agreeing_faces = agreeing WHERE id = stand_in.id AND agreeing_faces IS NULL;
    RETURN stand_in.purpose;
END $$;
