-- Decides whether a person could know the labels that a stand-in is scored against. Someone may have copied
-- labels while they could read them, so these functions also check past access, using the audit log.

-- The last moment at which someone could read all labels in a workspace: `infinity` if they still
-- can, and `-infinity` if they never could.
CREATE OR REPLACE FUNCTION read_all_labels_until(p_person uuid, p_workspace uuid) RETURNS timestamptz
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    tenant uuid := (SELECT tenant_id FROM accounts_workspace WHERE id = p_workspace);
    readers text[] := ARRAY(
        SELECT role_id::text FROM accounts_grant
        WHERE permission_id IN ('parts.team.read', 'annotations.team.read', 'snapshots.team.read')
    );
BEGIN
    RETURN greatest(
        '-infinity',
        (SELECT 'infinity'::timestamptz FROM accounts_user WHERE id = p_person AND is_platform_admin),
        (
            SELECT max(coalesce(ended_at, 'infinity')) FROM accounts_membership
            WHERE user_id = p_person AND tenant_id = tenant AND role_id = ANY(readers)
              AND (workspace_id IS NULL OR workspace_id = p_workspace)
        ),
        (
            -- A role change overwrites the membership row, even an ended row, so earlier roles come from the
            -- audit log.
            SELECT max(created_at) FROM (
                SELECT created_at, tenant_id, workspace_id, coalesce(
                    details ->> 'old', lag(details ->> 'new') OVER (PARTITION BY tenant_id, workspace_id ORDER BY id)
                ) AS replaced
                FROM accounts_auditevent WHERE target_id = p_person AND details ? 'new'
            ) change
            WHERE replaced = 'platform_admin' OR (
                replaced = ANY(readers) AND tenant_id = tenant AND (workspace_id IS NULL OR workspace_id = p_workspace)
            )
        )
    );
END $$;

-- Whether a person has labelled a part, or could ever read its labels. Every part with the same file and
-- label set counts too, including the part's stand-ins, except `p_copy`.
CREATE OR REPLACE FUNCTION could_know_labels(p_original uuid, p_person uuid, p_copy uuid DEFAULT NULL) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    original datasets_part;
    alike uuid[];
    read_until timestamptz;
BEGIN
    SELECT * INTO original FROM datasets_part WHERE id = p_original;
    alike := ARRAY(
        SELECT id FROM datasets_part
        WHERE blob_id = original.blob_id AND label_set_id = original.label_set_id AND id IS DISTINCT FROM p_copy
    );
    read_until := read_all_labels_until(p_person, original.workspace_id);
    RETURN read_until = 'infinity'
        OR EXISTS (SELECT FROM datasets_part WHERE id = ANY(alike) AND owner_id = p_person)
        OR EXISTS (
            SELECT FROM annotations_assignment
            WHERE part_id = ANY(alike) AND annotator_id = p_person AND state <> 'passed-over'
        )
        OR EXISTS (SELECT FROM datasets_canonicallabels WHERE part_id = ANY(alike) AND created_at <= read_until)
        OR EXISTS (
            SELECT FROM annotations_annotation
            WHERE part_id = ANY(alike) AND kind <> 'pre-label' AND created_at <= read_until
        )
        -- `sharing/sql/history.sql` checks shares, saved views and public parts.
        OR were_opened_to(alike, p_person);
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

-- Records that a waiting stand-in must never be offered to this person, so that their later claims skip it
-- without checking again.
CREATE OR REPLACE FUNCTION pass_over(p_part uuid, p_workspace uuid, p_person uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_assignment
        (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, ended_at, sent_back, reason)
    VALUES (new_id(), now(), p_workspace, p_part, p_person, 'passed-over', now(), now(), now(), false, 'Could know its labels.');
END $$;
