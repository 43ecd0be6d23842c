-- Draws gold parts. `quality.sql` makes and scores their stand-ins.

-- A random approved part that the caller can't know, from up to 50 that they have not had, starting at `p_from`.
-- It looks at no more than `p_most` approved parts, and also returns where the next search should start: at the
-- first of those 50, or else further on, or else (NULL) at the oldest again.
CREATE OR REPLACE FUNCTION choose_gold(
    p_project uuid, p_read_until timestamptz, p_with_pre_labels boolean, p_from uuid, p_most integer,
    OUT gold uuid, OUT resume_from uuid
) LANGUAGE plpgsql SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
DECLARE
    caller uuid := caller_id();
    start uuid := coalesce(p_from, '00000000-0000-0000-0000-000000000000');
    -- Ids sort by creation time, so the caller could once read the approved labels that sort before this.
    approved_after uuid := id_at(greatest(p_read_until, 'epoch'));
    unusable smallint[] := retired_classes((SELECT label_set_id FROM datasets_project WHERE id = p_project));
    unseen uuid[];
    candidate uuid;
BEGIN
    unseen := ARRAY(
        SELECT p.id FROM (
            SELECT id, workspace_id, owner_id, canonical_id, processing, visibility FROM datasets_part
            WHERE project_id = p_project AND status = 'approved' AND id >= start ORDER BY id LIMIT p_most
        ) p
        WHERE CASE
            -- Cheap tests first. Most of the parts that an annotator has had are ones that they labelled.
            WHEN p.processing OR p.visibility <> 'private' OR p.canonical_id <= approved_after THEN false
            WHEN (SELECT true FROM annotations_assignment WHERE part_id = p.id AND annotator_id = caller AND state = 'approved' LIMIT 1) THEN false
            WHEN (SELECT true FROM datasets_standin WHERE part_id = p.id) THEN false
            WHEN (SELECT true FROM datasets_classexample WHERE part_id = p.id LIMIT 1) THEN false
            WHEN EXISTS (SELECT FROM who_has_seen(p.id) AS person WHERE person = caller) THEN false
            WHEN (
                SELECT true FROM datasets_standin s
                WHERE s.original_id = p.id AND (SELECT status FROM datasets_part WHERE id = s.part_id) = 'pre-labeled' LIMIT 1
            ) THEN false
            -- Nobody could get a face right whose class has been retired.
            WHEN unusable <> '{}' AND (SELECT labels && unusable FROM datasets_canonicallabels WHERE id = p.canonical_id) THEN false
            -- Leave out parts that an annotator owns, because an owner can read the approved labels.
            ELSE p.owner_id IS NULL OR NOT user_holds(p.owner_id, 'queue.own.claim', p.workspace_id, p_project)
                OR user_holds(p.owner_id, 'parts.team.read', p.workspace_id, p_project)
        END
        ORDER BY p.id LIMIT 50
    );
    FOR candidate IN SELECT id FROM unnest(unseen) AS id ORDER BY p_with_pre_labels AND newest_pre_label(id) IS NULL, random() LOOP
        IF NOT could_know_labels(candidate, caller) THEN
            gold := candidate;
            resume_from := unseen[1];
            RETURN;
        END IF;
    END LOOP;
    resume_from := unseen[50];
    IF resume_from IS NULL AND p_most IS NOT NULL THEN
        SELECT id INTO resume_from FROM datasets_part
        WHERE project_id = p_project AND status = 'approved' AND id >= start ORDER BY id OFFSET p_most LIMIT 1;
    END IF;
END $$;

-- Called after a claim. With a chance of `gold_percent`, queues a gold stand-in just behind the real part that
-- follows the claimed one. The stand-in goes to the first annotator who reaches it and can't know its labels.
CREATE OR REPLACE FUNCTION mix_in_gold_after(p_claimed uuid, p_project uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    most_tried CONSTANT integer := 100;
    first_id CONSTANT uuid := '00000000-0000-0000-0000-000000000000';
    project datasets_project;
    mark annotations_queuebookmark;
    neighbour uuid;
    newest_from uuid;
    chosen record;
    with_pre_labels boolean;
    read_until timestamptz;
BEGIN
    SELECT * INTO project FROM datasets_project WHERE id = p_project;
    IF random() * 100 >= project.gold_percent THEN
        RETURN;
    END IF;
    -- Add no stand-in for a caller who can read all labels. They could never be given it, so their claims
    -- would pile up stand-ins at the front of everyone else's queue.
    read_until := read_all_labels_until(caller_id(), project.workspace_id, ARRAY[p_project]);
    neighbour := real_part_after(p_claimed);
    IF read_until = 'infinity' OR neighbour IS NULL THEN
        RETURN;
    END IF;

    -- Only an annotator's first search may go through every approved part. Later ones resume at their bookmark.
    with_pre_labels := newest_pre_label(neighbour) IS NOT NULL;
    mark := lock_bookmark(p_project, caller_id());
    SELECT * INTO chosen FROM choose_gold(
        p_project, read_until, with_pre_labels, mark.gold_from, CASE WHEN mark.id IS NULL OR mark.gold_from IS NOT NULL THEN most_tried END
    );
    UPDATE annotations_queuebookmark SET gold_from = coalesce(chosen.resume_from, first_id) WHERE id = mark.id;
    -- Parts that were pushed to serve as gold are the newest, and the bookmark may take many claims to reach them.
    IF chosen.gold IS NULL AND mark.gold_from IS NOT NULL THEN
        SELECT id INTO newest_from FROM datasets_part
        WHERE project_id = p_project AND status = 'approved' ORDER BY id DESC OFFSET most_tried - 1 LIMIT 1;
        SELECT * INTO chosen FROM choose_gold(p_project, read_until, with_pre_labels, newest_from, most_tried);
    END IF;

    PERFORM FROM datasets_part WHERE id = chosen.gold AND status = 'approved' FOR NO KEY UPDATE SKIP LOCKED;
    IF FOUND THEN
        PERFORM queue_stand_in(chosen.gold, neighbour, neighbour, (20 + random() * 200) * interval '1 microsecond', 'gold', NULL);
    END IF;
END $$;
