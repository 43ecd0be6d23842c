"""Fills the history of parts, and who could know labels, from what earlier releases stored.

A status that can't be told from those rows is left empty. Ids sort by time, and their first 18
characters are the time.
"""

from django.db import migrations

EVENTS = """
CREATE TEMPORARY TABLE found (
    id uuid, at timestamptz, part uuid, action text, old text, new text, reason text DEFAULT '',
    actor uuid, person uuid, attempt text DEFAULT '', agreeing integer, seconds float, hash text,
    entry uuid
) ON COMMIT DROP;

INSERT INTO found (id, at, part, action, old, new, actor)
SELECT id, created_at, id, 'pushed', '', 'unannotated', owner_id FROM datasets_part p
WHERE NOT EXISTS (SELECT FROM datasets_standin WHERE part_id = p.id);

-- A claim and its audit row were written together, so any other assignment is an engineer's.
INSERT INTO found (id, at, part, action, old, new, actor, person)
SELECT a.id, a.created_at, a.part_id, CASE WHEN is_claim THEN 'claimed' ELSE 'assigned' END,
       CASE WHEN is_claim THEN 'pre-labeled' ELSE '' END, 'in-progress',
       CASE WHEN is_claim THEN a.annotator_id ELSE next_action.actor_id END, a.annotator_id
FROM annotations_assignment a LEFT JOIN LATERAL (
    SELECT action, actor_id FROM accounts_auditevent
    WHERE target_id = a.part_id AND id > a.id AND action IN ('part.claimed', 'part.assigned') ORDER BY id LIMIT 1
) next_action ON true, LATERAL (SELECT next_action.action IS DISTINCT FROM 'part.assigned' AS is_claim) kind
WHERE a.state <> 'passed-over';

INSERT INTO found (id, at, part, action, old, new, actor, person)
SELECT id_at(ended_at), ended_at, part_id, CASE state WHEN 'expired' THEN 'lapsed' ELSE 'handed back' END,
       'in-progress', '', CASE state WHEN 'handed-back' THEN annotator_id END, annotator_id
FROM annotations_assignment WHERE state IN ('handed-back', 'expired') AND ended_at IS NOT NULL;

-- Only the audit log kept these.
INSERT INTO found (id, at, part, action, old, new, actor, person)
SELECT e.id, e.created_at, p.id, known.action, coalesce(known.old, e.details ->> 'old', ''), known.new,
       e.actor_id, CASE known.action WHEN 'withdrawn' THEN e.actor_id END
FROM accounts_auditevent e JOIN datasets_part p ON p.id = e.target_id JOIN (VALUES
    ('part.withdrawn', 'withdrawn', 'in-review', ''),
    ('part.unassigned', 'unassigned', 'in-progress', ''),
    ('part.requeued', 'requeued', NULL, 'pre-labeled')
) known (logged, action, old, new) ON known.logged = e.action;

CREATE TEMPORARY TABLE ledger ON COMMIT DROP AS
SELECT *, lag(created_at) OVER (
    PARTITION BY part_id, person_id, replace(kind, 'resubmitted', 'submitted') ORDER BY created_at, id
) AS previous_at
FROM annotations_workentry WHERE kind <> 'active';
CREATE INDEX ON ledger (part_id);
ANALYZE ledger;

INSERT INTO found (id, at, part, action, old, new, actor, person, attempt, seconds, entry)
SELECT e.id, e.created_at, e.part_id, 'submitted', CASE WHEN turn.seconds IS NULL THEN '' ELSE 'in-progress' END,
       'in-review', e.person_id, e.person_id, CASE
           WHEN e.previous_at IS NULL THEN 'first'
           WHEN e.kind = 'submitted' OR EXISTS (
               SELECT FROM ledger WHERE part_id = e.part_id AND kind = 'sent-back' AND created_at BETWEEN e.previous_at AND e.created_at
           ) THEN 'rework'
           ELSE 'repeat'
       END, turn.seconds, e.id
FROM ledger e LEFT JOIN LATERAL (
    SELECT extract(epoch FROM v.saved_at - coalesce(a.opened_at, a.created_at)) AS seconds
    FROM annotations_annotation v JOIN annotations_assignment a ON a.part_id = v.part_id AND a.annotator_id = v.author_id
    WHERE v.part_id = e.part_id AND v.author_id = e.person_id AND v.kind = 'submission' AND v.saved_at >= e.created_at
      AND v.created_at BETWEEN a.created_at AND coalesce(a.ended_at, 'infinity')
    ORDER BY v.saved_at, a.id LIMIT 1
) turn ON true
WHERE e.kind IN ('submitted', 'resubmitted');

INSERT INTO found (id, at, part, action, old, new, reason, actor, person, entry)
SELECT id, created_at, part_id, 'rejected', 'in-review', '', 'review', (
    SELECT reviewer_id FROM annotations_review
    WHERE part_id = e.part_id AND decision = 'reject' AND left(id::text, 18) >= left(e.id::text, 18) ORDER BY id LIMIT 1
), person_id, id
FROM ledger e WHERE kind = 'sent-back';

-- Each version of approved labels, with the ledger's entry, the review or the import that came just before it.
CREATE TEMPORARY TABLE promoted ON COMMIT DROP AS
SELECT c.id, c.created_at, c.part_id, c.blob_hash, c.approved_by_id, c.after = '' AS is_first, (
    SELECT id FROM ledger WHERE part_id = c.part_id AND kind = 'approved'
      AND left(id::text, 18) > c.after AND left(id::text, 18) <= c.until ORDER BY id DESC LIMIT 1
) AS entry, EXISTS (
    SELECT FROM annotations_review WHERE part_id = c.part_id AND decision = 'approve'
      AND left(id::text, 18) > c.after AND left(id::text, 18) <= c.until
) AS was_reviewed, EXISTS (
    SELECT FROM annotations_annotation WHERE part_id = c.part_id AND kind = 'import'
      AND left(id::text, 18) > c.after AND left(id::text, 18) <= c.until
) AS was_imported
FROM (
    SELECT *, left(id::text, 18) AS until, lag(left(id::text, 18), 1, '') OVER (PARTITION BY part_id ORDER BY id) AS after
    FROM datasets_canonicallabels
) c;
ANALYZE promoted;

-- A deleted part has left only the ledger and the audit log.
INSERT INTO found (id, at, part, action, old, new, reason, actor, person, attempt, hash, entry)
SELECT e.id, e.created_at, e.part_id, 'approved', 'in-review', 'approved', CASE
           WHEN c.was_reviewed OR logged.actor_id IS NOT NULL THEN 'review'
           WHEN EXISTS (SELECT FROM datasets_standin WHERE part_id = e.part_id) THEN 'check'
           WHEN c.id IS NOT NULL OR logged.id IS NOT NULL THEN 'sampling'
           ELSE ''
       END, coalesce(c.approved_by_id, logged.actor_id), e.person_id,
       CASE WHEN e.previous_at IS NULL THEN 'first' ELSE 'rework' END, c.blob_hash, e.id
FROM ledger e LEFT JOIN promoted c ON c.entry = e.id LEFT JOIN LATERAL (
    SELECT id, actor_id FROM accounts_auditevent
    WHERE c.id IS NULL AND target_id = e.part_id AND id > e.id AND action = 'part.approved' ORDER BY id LIMIT 1
) logged ON true
WHERE e.kind = 'approved';

-- Labels that replaced approved ones, with no submission, review or import, came from a merge of classes.
INSERT INTO found (id, at, part, action, old, new, reason, actor, hash)
SELECT id, created_at, part_id, CASE reason WHEN 'merge' THEN 'relabelled' ELSE 'approved' END, '',
       CASE reason WHEN 'merge' THEN '' ELSE 'approved' END, reason, CASE WHEN reason <> 'merge' THEN approved_by_id END, blob_hash
FROM promoted, LATERAL (
    SELECT CASE WHEN was_reviewed THEN 'review' WHEN was_imported OR is_first THEN 'import' ELSE 'merge' END AS reason
) why
WHERE entry IS NULL;

INSERT INTO found (id, at, part, action, old, new, reason, person, agreeing, entry)
SELECT id, created_at, part_id, 'scored', 'in-review', 'in-review', 'check', person_id, agreeing_faces, id FROM ledger WHERE kind = 'gold';

INSERT INTO found (id, at, part, action, old, new, reason, person, agreeing)
SELECT id_at(at), at, s.part_id, 'scored', 'in-review', 'in-review', 'check', person, s.agreeing_faces
FROM datasets_standin s, unnest(ARRAY[s.annotator_id, s.compared_with_id]) AS person, LATERAL (
    SELECT coalesce(max(saved_at), s.created_at) AS at FROM annotations_annotation WHERE part_id = s.part_id AND kind = 'submission'
) submitted
WHERE s.purpose = 'overlap' AND s.agreeing_faces IS NOT NULL AND person IS NOT NULL;
ANALYZE found;

INSERT INTO datasets_partevent (
    id, created_at, workspace_id, project_id, project_slug, part_id, blob_hash, action, old_status, new_status, reason,
    actor_id, person_id, stand_in, attempt, faces, agreeing_faces, seconds
)
SELECT f.id, f.at, coalesce(e.workspace_id, p.workspace_id), coalesce(e.project_id, p.project_id),
       coalesce(e.project_slug, p.project_slug), coalesce(f.part, f.id), coalesce(f.hash, p.blob_hash, ''), f.action, f.old, f.new, f.reason,
       f.actor, f.person, coalesce(s.purpose, CASE WHEN gold.part_id IS NULL THEN '' ELSE 'gold' END), f.attempt,
       coalesce(e.faces, p.face_count, 0), f.agreeing, f.seconds
FROM found f LEFT JOIN ledger e ON e.id = f.entry LEFT JOIN datasets_part p ON p.id = f.part
LEFT JOIN datasets_standin s ON s.part_id = f.part
LEFT JOIN (SELECT DISTINCT part_id FROM ledger WHERE kind = 'gold') gold ON gold.part_id = f.part
ON CONFLICT DO NOTHING;

UPDATE datasets_project SET has_stand_ins = true
WHERE id IN (SELECT project_id FROM datasets_part p JOIN datasets_standin s ON s.part_id = p.id);
"""

ACCESS_TO_PARTS = """
INSERT INTO annotations_labelaccess (id, created_at, person_id, way, workspace_id, part_id, blob_hash, label_set_id)
SELECT id_at(had.at), had.at, had.person, had.way, p.workspace_id, p.id, p.blob_hash, p.label_set_id
FROM (
    SELECT part_id, created_at, annotator_id, 'assignment' FROM annotations_assignment WHERE state <> 'passed-over'
    UNION ALL
    SELECT part_id, created_at, user_id, 'share' FROM sharing_partshare
    UNION ALL
    SELECT e.target_id, e.created_at, u.id, 'share'
    FROM accounts_auditevent e JOIN accounts_user u ON u.email = e.details ->> 'user' WHERE e.action = 'part.unshared'
    UNION ALL
    SELECT id, now(), NULL, 'public' FROM datasets_part WHERE visibility = 'public'
    UNION ALL
    SELECT target_id, created_at, NULL, 'public' FROM accounts_auditevent
    WHERE action = 'part.visibility_changed' AND details ->> 'old' = 'public'
) had (part, at, person, way) JOIN datasets_part p ON p.id = had.part
WHERE had.way <> 'public' OR EXISTS (SELECT FROM datasets_canonicallabels WHERE part_id = p.id)
ON CONFLICT DO NOTHING;
"""

# A change of role overwrote the membership, so earlier roles come from the audit rows about roles.
ACCESS_BY_ROLE = """
INSERT INTO annotations_labelaccess (id, created_at, person_id, way, tenant_id, workspace_id, ended_at)
SELECT new_id(), held.since, held.person, 'role', CASE WHEN held.role <> 'platform_admin' THEN held.tenant END,
       held.workspace, held.until
FROM (
    SELECT user_id, role_id, tenant_id, workspace_id, created_at, ended_at FROM accounts_membership
    UNION ALL
    SELECT id, 'platform_admin', NULL, NULL, created_at, NULL FROM accounts_user WHERE is_platform_admin
    UNION ALL
    SELECT target_id, coalesce(details ->> 'old', lag(details ->> 'new') OVER in_turn), tenant_id, workspace_id,
           coalesce(lag(created_at) OVER in_turn, created_at), created_at
    FROM accounts_auditevent WHERE action IN ('role.changed', 'user.onboarded')
    WINDOW in_turn AS (PARTITION BY target_id, tenant_id, workspace_id ORDER BY id)
) held (person, role, tenant, workspace, since, until)
WHERE held.role IN (
    SELECT role_id FROM accounts_grant WHERE permission_id IN ('parts.team.read', 'annotations.team.read', 'snapshots.team.read')
) AND held.person IS NOT NULL AND (held.workspace IS NULL OR held.workspace IN (SELECT id FROM accounts_workspace));
"""

# A confinement that is over had ended by the last change to the person's roles. A view that has
# been deleted counts for its whole workspace.
ACCESS_BY_VIEW = """
INSERT INTO annotations_labelaccess (id, created_at, person_id, way, tenant_id, workspace_id, project_id, ended_at)
SELECT new_id(), had.since, had.person, 'view', w.tenant_id, w.id, v.project_id, CASE
    WHEN v.id IS NOT NULL AND confinement(had.person, w.tenant_id) = v.id THEN NULL
    ELSE coalesce(greatest(
        (
            SELECT max(created_at) FROM accounts_auditevent
            WHERE target_id = had.person AND created_at > had.since
              AND action IN ('role.changed', 'user.onboarded', 'guest.confined', 'guest.released')
        ),
        (SELECT max(ended_at) FROM accounts_membership WHERE user_id = had.person AND ended_at > had.since)
    ), now())
END
FROM (
    SELECT person, view, workspace, min(at) AS since FROM (
        SELECT user_id, view_id, workspace_id, created_at FROM accounts_membership WHERE view_id IS NOT NULL
        UNION ALL
        SELECT user_id, view_id, workspace_id, accepted_at FROM accounts_invitation
        WHERE view_id IS NOT NULL AND accepted_at IS NOT NULL
        UNION ALL
        SELECT target_id, (details ->> 'view')::uuid, workspace_id, created_at FROM accounts_auditevent
        WHERE action IN ('guest.confined', 'guest.released')
    ) each (person, view, workspace, at) GROUP BY 1, 2, 3
) had JOIN accounts_workspace w ON w.id = had.workspace LEFT JOIN sharing_savedview v ON v.id = had.view
WHERE v.id IS NULL OR v.project_id IS NOT NULL;
"""


class Migration(migrations.Migration):
    dependencies = [
        ("annotations", "0010_label_access"),
        ("datasets", "0013_history"),
        ("sharing", "0007_webhooks_and_order_deletion"),
    ]

    operations = [
        migrations.RunSQL([statements], migrations.RunSQL.noop)
        for statements in (EVENTS, ACCESS_TO_PARTS, ACCESS_BY_ROLE, ACCESS_BY_VIEW)
    ]
