-- Who could know the labels that a stand-in is scored against. What was once readable may have
-- been noted down, so these ask about the past too, and the audit log supplies it.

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
            -- A new role overwrites the membership, whether or not that has ended.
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

-- Whether someone has labelled a part or could ever read its labels. The same goes for its copies,
-- apart from `p_copy`, and for any other part with the same file and label set.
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
        -- The sharing app answers for shares, views and public parts.
        OR were_opened_to(alike, p_person);
END $$;

-- False for a part that is no stand-in, which is all that most claims need to find out.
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

-- Keeps a waiting stand-in from someone for good, so that their later claims need not judge it again.
CREATE OR REPLACE FUNCTION pass_over(p_part uuid, p_workspace uuid, p_person uuid) RETURNS void
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    INSERT INTO annotations_assignment
        (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, ended_at, sent_back, reason)
    VALUES (new_id(), now(), p_workspace, p_part, p_person, 'passed-over', now(), now(), now(), false, 'Could know its labels.');
END $$;
