-- Records the labels that shares and saved views open, so that the queue keeps their stand-ins from those people.
-- Links are not recorded, because who holds a link is not known.

CREATE OR REPLACE FUNCTION record_share_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM record_part_access(NEW.part_id, NEW.user_id, 'share');
    RETURN NULL;
END $$;

-- Runs after any change to a person's roles, because another role lifts a guest's confinement. Parts pass in and
-- out of a view as they or its filters change, so the view counts as access to its whole project.
CREATE OR REPLACE FUNCTION record_view_access() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    person uuid := coalesce(NEW.user_id, OLD.user_id);
    tenant uuid := coalesce(NEW.tenant_id, OLD.tenant_id);
BEGIN
    UPDATE annotations_labelaccess SET ended_at = clock_timestamp()
    WHERE person_id = person AND part_id IS NULL AND way = 'view' AND tenant_id = tenant AND ended_at IS NULL;
    INSERT INTO annotations_labelaccess (id, created_at, person_id, way, tenant_id, workspace_id, project_id)
    SELECT new_id(), now(), person, 'view', tenant, v.workspace_id, v.project_id
    FROM accounts_membership m JOIN sharing_savedview v ON v.id = m.view_id AND v.workspace_id = m.workspace_id
    WHERE m.user_id = person AND m.tenant_id = tenant AND m.ended_at IS NULL AND v.project_id IS NOT NULL
      AND NOT EXISTS (
          SELECT FROM accounts_membership WHERE user_id = person AND tenant_id = tenant AND ended_at IS NULL AND role_id <> 'guest'
      );
    RETURN NULL;
END $$;
