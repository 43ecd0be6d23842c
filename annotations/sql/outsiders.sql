-- What annotators and reviewers get without reading a part's own rows. `datasets/sql/masking.sql` says from whom
-- those are hidden.

-- Whether a part waits for the caller as a reviewer: it is in review, is no stand-in, and is not their own work.
-- For the service role, whether it waits for any reviewer.
CREATE OR REPLACE FUNCTION is_for_review(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    part record;
BEGIN
    SELECT workspace_id, project_id INTO part FROM datasets_part WHERE id = p_part AND status = 'in-review';
    IF NOT FOUND OR is_stand_in(p_part) THEN
        RETURN false;
    END IF;
    RETURN (is_service() OR caller_holds('queue.team.review', part.workspace_id, part.project_id))
        AND (submitter_of(p_part) = caller_id()) IS NOT TRUE;
END $$;

CREATE OR REPLACE FUNCTION is_opinion_for_review(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (SELECT FROM datasets_standin WHERE part_id = p_part AND purpose = 'overlap' AND is_for_review(original_id));
END $$;

CREATE OR REPLACE FUNCTION is_file_for_review(p_blob uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce((
        SELECT bool_or(status = 'in-review' AND is_for_review(id) AND NOT is_masked_for(caller_id(), project_id))
        FROM datasets_part WHERE blob_id = p_blob
    ), false);
END $$;

CREATE OR REPLACE FUNCTION was_decided_by_caller(p_part uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce((SELECT bool_or(reviewer_id = (SELECT caller_id())) FROM annotations_review WHERE part_id = p_part), false);
END $$;

-- How the caller comes to see a part as an annotator or a reviewer: 'working' on it now, having 'worked' on it, or
-- having 'lost' it while it waits in the queue again. NULL if they don't.
CREATE OR REPLACE FUNCTION involvement_in(p_part uuid) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    part record;
    states text[] := ARRAY(SELECT state FROM annotations_assignment WHERE part_id = p_part AND (SELECT annotator_id = caller));
BEGIN
    SELECT workspace_id, project_id, status INTO part FROM datasets_part WHERE id = p_part;
    IF states <> '{}' AND NOT caller_holds('queue.own.claim', part.workspace_id, part.project_id) THEN
        states := '{}';
    END IF;
    IF states && '{open,submitted}' THEN
        RETURN 'working';
    ELSIF caller_holds('queue.team.review', part.workspace_id, part.project_id) THEN
        IF is_for_review(p_part) THEN
            RETURN 'working';
        ELSIF was_decided_by_caller(p_part) THEN
            RETURN 'worked';
        END IF;
    END IF;
    RETURN CASE
        WHEN 'approved' = ANY(states) THEN 'worked'
        WHEN states && '{expired,unassigned,superseded}' AND part.status = 'pre-labeled' THEN 'lost'
    END;
END $$;

-- The masked parts that the caller holds, reviews or has worked on, with an alias for a name. Only the columns that
-- are listed here reach them. With NULL for `p_parts` it lists them all, but for any that are waiting.
CREATE OR REPLACE FUNCTION masked_parts(p_parts uuid[])
RETURNS TABLE (
    id uuid, created_at timestamptz, workspace_id uuid, project_id uuid, project_slug text, label_set_id uuid, name text,
    owner_id uuid, blob_hash text, face_count integer, volume_mm3 float, status text, processing boolean, priority integer,
    canonical_id uuid, has_proposal boolean
) LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 20 SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    masked uuid[] := masked_projects();
    reviewed uuid[];
    chosen uuid[];
BEGIN
    IF masked IS NULL THEN
        RETURN;
    ELSIF p_parts IS NOT NULL THEN
        chosen := ARRAY(SELECT part FROM unnest(p_parts) AS part WHERE part_is_in(part, masked) AND involvement_in(part) IS NOT NULL);
    ELSE
        reviewed := ARRAY(SELECT j.id FROM datasets_project j WHERE j.id = ANY(masked) AND caller_holds('queue.team.review', j.workspace_id, j.id));
        chosen := ARRAY(
            SELECT assigned_parts('{open,submitted,approved}')
            UNION ALL SELECT p.id FROM datasets_part p WHERE p.project_id = ANY(reviewed) AND p.status = 'in-review' AND is_for_review(p.id)
            UNION ALL SELECT r.part_id FROM annotations_review r
            WHERE reviewed <> '{}' AND r.reviewer_id = (SELECT caller_id()) AND part_is_in(r.part_id, reviewed)
        );
    END IF;
    RETURN QUERY
    SELECT p.id, p.created_at, p.workspace_id, p.project_id, p.project_slug::text, p.label_set_id, part_alias(p.id),
           p.owner_id, p.blob_hash::text, p.face_count, p.volume_mm3, p.status::text, p.processing, p.priority,
           p.canonical_id, p.has_proposal
    FROM datasets_part p WHERE p.id = ANY(chosen) AND (SELECT p.project_id = ANY(masked) AND (p_parts IS NOT NULL OR p.status <> 'pre-labeled'));
END $$;

CREATE OR REPLACE FUNCTION is_shown_tag(p_part uuid, p_key text, p_masked_projects uuid[]) RETURNS boolean
LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM datasets_project
        WHERE id = (SELECT project_id FROM datasets_part WHERE id = p_part) AND id = ANY(p_masked_projects) AND p_key = ANY(shown_to_annotators)
    ) AND involvement_in(p_part) IS NOT NULL;
END $$;

-- What the viewer needs of a part that the caller is working on, or that was in their exam: the start of its
-- storage keys and, with `p_with_faces`, its geometry. The names of faces and bodies come from the file, and so do
-- STEP entity numbers, so those are left out.
CREATE OR REPLACE FUNCTION bare_shapes(p_parts uuid[], p_with_faces boolean) RETURNS TABLE (part uuid, key text, geometry json)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY
    SELECT p.id, concat_ws('/', b.tenant_id, b.workspace_id, b.sha256), CASE WHEN p_with_faces THEN json_build_object(
        'solid_count', b.solid_count, 'box_mm', b.box_mm,
        'faces', ARRAY(SELECT face || '{"name": "", "entity": null, "colour": null}' FROM jsonb_array_elements(b.faces) AS face),
        'bodies', ARRAY(
            SELECT json_build_object('name', 'Body ' || place, 'faces', body -> 'faces')
            FROM jsonb_array_elements(b.structure -> 'bodies') WITH ORDINALITY AS each (body, place)
        ),
        'features', coalesce(b.structure -> 'features', '[]'), 'repeats', coalesce(b.structure -> 'repeats', '[]'),
        'pmi', coalesce((SELECT b.structure -> 'pmi' FROM datasets_project WHERE id = p.project_id AND shows_tolerances), '[]'),
        'facts_version', b.facts_version
    ) END
    FROM datasets_part p JOIN datasets_blob b ON b.id = p.blob_id
    WHERE p.id = ANY(p_parts) AND b.read_at IS NOT NULL AND b.error = '' AND CASE involvement_in(p.id)
        WHEN 'working' THEN true
        WHEN 'worked' THEN EXISTS (SELECT FROM annotations_examanswer WHERE part_id = p.id AND person_id = (SELECT caller_id()) AND is_shown)
    END;
END $$;

GRANT EXECUTE ON FUNCTION
    is_for_review, is_opinion_for_review, is_file_for_review, was_decided_by_caller, masked_parts, is_shown_tag, bare_shapes
TO partkeep_user, partkeep_service;
