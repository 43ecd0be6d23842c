-- Fills one project with parts. It runs as a superuser with triggers off, so it must keep every
-- rule by itself. A file's content is its part's name, and is not in the store.

CREATE TEMPORARY TABLE made ON COMMIT DROP AS
SELECT n, name, at, id_at(at) AS part, id_at(at) AS blob, id_at(at) AS labels, digest_of(name) AS hash,
       (%(approved)s OR n %% 10 < 3) AS approved, (%(past)s::uuid[])[1 + n %% 97] AS annotator
FROM generate_series(0, %(count)s - 1) AS n,
     LATERAL (SELECT %(slug)s || '-' || lpad(n::text, 7, '0') AS name,
                     now() - interval '60 days' + (n * 10 + %(position)s) * interval '1 second' * 5000000 / %(count)s / 10 AS at) each;

INSERT INTO datasets_blob
    (id, created_at, workspace_id, tenant_id, sha256, size, read_at, error, warning, kernel, unit, face_count, solid_count, volume_mm3, box_mm, faces, facts_version)
SELECT blob, at, %(workspace)s, %(tenant)s, hash, length(name), at, '', '', '', 'mm', 24, 1, 1000, '[[0,0,0],[10,10,10]]', '[]', %(facts_version)s FROM made;

INSERT INTO datasets_part (
    id, created_at, workspace_id, project_id, project_slug, label_set_id, name, name_key, owner_id, split, source, visibility,
    blob_id, blob_hash, face_count, volume_mm3, unit, status, processing, error, warning, canonical_id
)
SELECT part, at, %(workspace)s, %(project)s, %(slug)s, %(label_set)s, name, left(digest_of(%(salt)s || name), 32)::uuid, %(owner)s,
       CASE WHEN n %% 5 = 0 THEN 'test' ELSE 'train' END, 'synthetic', 'private', blob, hash, 24, 1000, 'mm',
       CASE WHEN approved THEN 'approved' ELSE 'pre-labeled' END, false, '', '', CASE WHEN approved THEN labels END
FROM made;

-- A material is on a third of the parts, and a lot on 200 of them.
INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value)
SELECT id_at(at), at, %(workspace)s, part, key, value FROM made,
LATERAL (VALUES ('material', (ARRAY['steel', 'brass', 'aluminium'])[1 + n %% 3]), ('lot', (n %% (%(count)s / 200))::text)) AS tag (key, value);

INSERT INTO datasets_canonicallabels (id, created_at, workspace_id, part_id, blob_hash, labels, instances)
SELECT labels, at, %(workspace)s, part, hash, array_fill((n %% 16)::smallint, ARRAY[24]), '[]' FROM made WHERE approved;

INSERT INTO annotations_annotation (id, created_at, saved_at, workspace_id, part_id, kind, author_id, blob_hash, labels, instances, revision)
SELECT id_at(at), at, at, %(workspace)s, part, CASE WHEN approved THEN 'submission' ELSE 'pre-label' END,
       CASE WHEN approved THEN annotator END, hash, array_fill((n %% 16)::smallint, ARRAY[24]), '[]', 1
FROM made;

INSERT INTO annotations_assignment
    (id, created_at, workspace_id, part_id, annotator_id, state, active_at, lease_expires_at, ended_at, sent_back, reason)
SELECT id_at(at), at, %(workspace)s, part, annotator, 'approved', at, at, at, false, '' FROM made WHERE approved;

INSERT INTO annotations_labelaccess (id, created_at, person_id, way, workspace_id, part_id, blob_hash, label_set_id)
SELECT id_at(at), at, annotator, 'assignment', %(workspace)s, part, hash, %(label_set)s FROM made WHERE approved;

INSERT INTO datasets_partevent (
    id, created_at, workspace_id, project_id, project_slug, part_id, blob_hash, action, old_status, new_status, reason,
    person_id, stand_in, attempt, faces, seconds
)
SELECT id_at(at + later), at + later, %(workspace)s, %(project)s, %(slug)s, part, hash, action, old, new, reason,
       CASE WHEN later > '1 ms' THEN annotator END, '', attempt, 24, seconds
FROM made, (VALUES
    (interval '0 ms', 'pushed', '', 'unannotated', '', '', NULL),
    ('1 ms', 'queued', 'unannotated', 'pre-labeled', 'push', '', NULL),
    ('2 ms', 'claimed', 'pre-labeled', 'in-progress', '', '', NULL),
    ('3 ms', 'submitted', 'in-progress', 'in-review', '', 'first', 40),
    ('4 ms', 'approved', 'in-review', 'approved', 'sampling', 'first', NULL)
) AS step (later, action, old, new, reason, attempt, seconds)
WHERE approved OR later <= '1 ms';

INSERT INTO accounts_auditevent
    (id, created_at, tenant_id, workspace_id, actor_name, credential, action, target_type, target_id, target_name, details)
SELECT id_at(at), at, %(tenant)s, %(workspace)s, 'system', '', 'part.pushed', 'part', part, name, '{}' FROM made
