-- Who could know the labels that a stand-in is scored against. Someone may have copied labels while they could
-- read them, so triggers record each access in `annotations_labelaccess` as it begins, and the row stays.

-- Records that a person or, with NULL, everyone can know one part's labels.
CREATE OR REPLACE FUNCTION record_part_access(p_part uuid, p_person uuid, p_way text) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_labelaccess (id, created_at, person_id, way, workspace_id, part_id, blob_hash, label_set_id)
    SELECT new_id(), now(), p_person, p_way, workspace_id, id, blob_hash, label_set_id FROM datasets_part WHERE id = p_part
    ON CONFLICT DO NOTHING;
END $$;

CREATE OR REPLACE FUNCTION record_assignment_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_part_access(NEW.part_id, NEW.annotator_id, 'assignment');
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION record_public_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_part_access(NEW.id, NULL, 'public');
    RETURN NULL;
END $$;

-- Records whether a person's role reads all labels in a workspace, or in its projects `p_projects`. A NULL
-- workspace stands for the whole tenant, and a NULL tenant for every tenant.
CREATE OR REPLACE FUNCTION set_role_access(
    p_person uuid, p_tenant uuid, p_workspace uuid, p_reads boolean, p_projects uuid[] DEFAULT NULL
) RETURNS void LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
DECLARE
    wanted uuid[] := CASE WHEN p_reads THEN coalesce(p_projects, '{NULL}') ELSE '{}' END;
    ongoing uuid[] := ARRAY(
        SELECT id FROM annotations_labelaccess
        WHERE person_id = p_person AND part_id IS NULL AND way = 'role' AND ended_at IS NULL
          AND (tenant_id, workspace_id) IS NOT DISTINCT FROM (p_tenant, p_workspace)
    );
BEGIN
    UPDATE annotations_labelaccess SET ended_at = clock_timestamp() WHERE id = ANY(ongoing) AND array_position(wanted, project_id) IS NULL;
    INSERT INTO annotations_labelaccess (id, created_at, person_id, way, tenant_id, workspace_id, project_id)
    SELECT new_id(), now(), p_person, 'role', p_tenant, p_workspace, project FROM (
        SELECT unnest(wanted) EXCEPT SELECT project_id FROM annotations_labelaccess WHERE id = ANY(ongoing)
    ) added (project);
END $$;

CREATE OR REPLACE FUNCTION record_membership_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    held accounts_membership := CASE TG_OP WHEN 'DELETE' THEN OLD ELSE NEW END;
BEGIN
    PERFORM set_role_access(held.user_id, held.tenant_id, held.workspace_id, TG_OP <> 'DELETE' AND held.ended_at IS NULL AND EXISTS (
        SELECT FROM accounts_grant
        WHERE role_id = held.role_id AND permission_id IN ('parts.team.read', 'annotations.team.read', 'snapshots.team.read', 'queue.team.review')
    ), held.project_ids);
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION record_platform_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM set_role_access(NEW.id, NULL, NULL, NEW.is_platform_admin);
    RETURN NULL;
END $$;

-- Access to a whole project doesn't follow a part out of it, so this records it for each part that is leaving.
CREATE OR REPLACE FUNCTION keep_project_access(p_project uuid, p_parts uuid[]) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_part_access(part_id, person_id, way) FROM (
        SELECT DISTINCT c.part_id, a.person_id, a.way FROM annotations_labelaccess a, datasets_canonicallabels c
        WHERE a.project_id = p_project AND c.part_id = ANY(p_parts) AND c.created_at <= coalesce(a.ended_at, 'infinity')
    ) known;
END $$;

-- The last moment at which someone could read all labels in any of a workspace's projects `p_projects`:
-- `infinity` if they still can, and `-infinity` if they never could.
CREATE OR REPLACE FUNCTION read_all_labels_until(p_person uuid, p_workspace uuid, p_projects uuid[]) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT coalesce(max(coalesce(ended_at, 'infinity')), '-infinity') FROM annotations_labelaccess
        WHERE person_id = p_person AND part_id IS NULL AND CASE
            WHEN project_id IS NOT NULL THEN project_id = ANY(p_projects)
            WHEN workspace_id IS NOT NULL THEN workspace_id = p_workspace
            ELSE tenant_id IS NULL OR tenant_id = (SELECT tenant_id FROM accounts_workspace WHERE id = p_workspace)
        END
    );
END $$;

-- Whether a person has had a part, or could ever read its labels. Every part with the same file and label set
-- counts too, even a deleted one, and so do the part's stand-ins, except `p_copy`.
CREATE OR REPLACE FUNCTION could_know_labels(p_original uuid, p_person uuid, p_copy uuid DEFAULT NULL) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    original datasets_part;
    alike uuid[];
    projects uuid[];
    owns_one boolean;
    read_until timestamptz;
BEGIN
    SELECT * INTO original FROM datasets_part WHERE id = p_original;
    SELECT array_agg(id), array_agg(project_id), bool_or(owner_id = p_person) INTO alike, projects, owns_one
    FROM datasets_part WHERE blob_id = original.blob_id AND label_set_id = original.label_set_id AND id IS DISTINCT FROM p_copy;
    IF owns_one OR EXISTS (
        SELECT FROM annotations_labelaccess WHERE part_id = ANY(alike) AND coalesce(person_id, p_person) = p_person
        UNION ALL
        SELECT FROM annotations_labelaccess
        WHERE blob_hash = original.blob_hash AND blob_hash <> '' AND (workspace_id, label_set_id) = (original.workspace_id, original.label_set_id)
          AND part_id IS DISTINCT FROM p_copy AND coalesce(person_id, p_person) = p_person
    ) THEN
        RETURN true;
    END IF;
    read_until := read_all_labels_until(p_person, original.workspace_id, projects);
    IF NOT isfinite(read_until) THEN
        RETURN read_until = 'infinity';
    END IF;
    RETURN EXISTS (
        SELECT FROM datasets_canonicallabels WHERE part_id = ANY(alike) AND created_at <= read_until
        UNION ALL
        SELECT FROM annotations_annotation WHERE part_id = ANY(alike) AND kind <> 'pre-label' AND created_at <= read_until
        UNION ALL
        SELECT FROM datasets_partevent WHERE action = 'approved' AND blob_hash = original.blob_hash
        GROUP BY workspace_id HAVING bool_or(workspace_id = original.workspace_id AND created_at <= read_until)
    );
END $$;

-- Whether `p_part` is a stand-in whose expected labels the person could know. Most claims are of ordinary
-- parts, which return false after one look-up.
CREATE OR REPLACE FUNCTION could_know_answer(p_part uuid, p_person uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    original uuid := (SELECT original_id FROM datasets_standin WHERE part_id = p_part);
BEGIN
    IF original IS NULL THEN
        RETURN false;
    END IF;
    RETURN could_know_labels(original, p_person, p_part);
END $$;

-- The annotators who have ever been assigned a part, or a stand-in for it.
CREATE OR REPLACE FUNCTION who_has_seen(p_part uuid) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN QUERY SELECT DISTINCT annotator_id FROM annotations_assignment
    WHERE part_id = ANY(p_part || ARRAY(SELECT part_id FROM datasets_standin WHERE original_id = p_part))
      AND state <> 'passed-over';
END $$;

-- Records that a waiting stand-in must never be offered to this person, so that their later claims skip it
-- without checking again.
CREATE OR REPLACE FUNCTION pass_over(p_part uuid, p_workspace uuid, p_person uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_assignment
        (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, ended_at, sent_back, reason)
    VALUES (new_id(), now(), p_workspace, p_part, p_person, 'passed-over', now(), now(), now(), false, 'Could know its labels.');
END $$;

-- Whether the annotator has handed this part back, or `pass_over` has withheld it from them.
CREATE OR REPLACE FUNCTION handed_back(p_part uuid, p_annotator uuid) RETURNS boolean
LANGUAGE plpgsql STABLE COST 1 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM annotations_assignment
        WHERE annotator_id = p_annotator AND state IN ('handed-back', 'passed-over') AND part_id = p_part
    );
END $$;
