-- Who can access a part through a share or a saved view. Some functions list parts, and others check one
-- part.

CREATE OR REPLACE FUNCTION callers_view() RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    -- A membership's `view_id` could be any id, so require the view to be in the membership's workspace.
    RETURN (
        SELECT v.id FROM sharing_savedview v
        JOIN accounts_membership m ON m.view_id = v.id AND m.workspace_id = v.workspace_id
        WHERE v.id = (SELECT confinement(caller_id(), active_tenant()))
          AND m.user_id = (SELECT caller_id()) AND m.tenant_id = (SELECT active_tenant()) AND m.ended_at IS NULL
          AND in_person()
    );
END $$;

-- Who invited the caller to the view that they are confined to, and when they got it.
CREATE OR REPLACE FUNCTION sharer_of_callers_view() RETURNS TABLE (sharer text, since timestamptz)
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    own_view uuid := callers_view();
BEGIN
    RETURN QUERY SELECT coalesce(nullif(u.name, ''), u.email)::text, coalesce(i.accepted_at, m.created_at)
    FROM accounts_membership m
    LEFT JOIN accounts_invitation i ON i.user_id = m.user_id AND i.view_id = m.view_id AND i.accepted_at IS NOT NULL
    LEFT JOIN accounts_user u ON u.id = i.invited_by_id
    WHERE m.user_id = (SELECT caller_id()) AND m.view_id = own_view ORDER BY 2 DESC LIMIT 1;
END $$;

CREATE OR REPLACE FUNCTION form_of_callers_view() RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (SELECT form_id FROM sharing_savedview WHERE id = (SELECT callers_view()));
END $$;

-- The ids of a saved view's parts. With `p_part`, only that id, if the part is in the view.
CREATE OR REPLACE FUNCTION parts_in_view(p_view uuid, p_part uuid DEFAULT NULL) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp SET plan_cache_mode = force_custom_plan AS $$
BEGIN
    IF p_view IS NOT NULL THEN
        RETURN QUERY
        SELECT p.id FROM sharing_savedview v JOIN datasets_part p ON p.project_id = v.project_id
        WHERE v.id = p_view AND (p_part IS NULL OR p.id = p_part)
          AND v.annotation_status IN ('', p.status, CASE WHEN p.has_proposal THEN 'approved' END)
          AND v.split IN ('', p.split) AND v.source IN ('', p.source)
          AND NOT EXISTS (SELECT FROM datasets_standin s WHERE s.part_id = p.id)
          AND NOT EXISTS (
              SELECT FROM jsonb_each_text(v.tags) wanted
              WHERE NOT EXISTS (
                  SELECT FROM datasets_parttag t WHERE t.part_id = p.id AND t.key = wanted.key AND t.value = wanted.value
              )
          );
    END IF;
END $$;

-- The parts that the caller may `export` or `update` through a share or their saved view. A share is given to
-- a member of the tenant, so the permission may come from a role in any of its workspaces. It gives nothing of a
-- part that is masked for them.
-- The settings force one cached index plan. Without them, PostgreSQL would plan each call anew when a few
-- people hold most of the shares.
CREATE OR REPLACE FUNCTION shared_parts(p_action text) RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 20 SET search_path = partkeep, pg_temp
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off AS $$
DECLARE
    caller uuid := caller_id();
    tenant uuid := active_tenant();
BEGIN
    IF holds_anywhere(CASE p_action WHEN 'update' THEN 'parts.own.update' ELSE 'parts.own.read' END) THEN
        RETURN QUERY
        SELECT part_id FROM sharing_partshare
        WHERE user_id = caller AND NOT waiting AND (p_action <> 'update' OR level = 'editor')
          AND workspace_id = ANY(ARRAY(SELECT id FROM accounts_workspace WHERE tenant_id = tenant))
          AND part_is_in(part_id, (SELECT masked_projects())) IS NOT TRUE;
    ELSIF p_action <> 'update' THEN
        RETURN QUERY SELECT parts_in_view(callers_view());
    END IF;
END $$;

-- The workspaces in which the caller's shares give access: all of the active tenant's if the caller holds
-- `parts.own.read` anywhere in it, and otherwise none.
CREATE OR REPLACE FUNCTION workspaces_open_to_shares() RETURNS uuid[]
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    tenant uuid := CASE WHEN holds_anywhere('parts.own.read') THEN active_tenant() END;
BEGIN
    RETURN ARRAY(SELECT id FROM accounts_workspace WHERE tenant_id = tenant);
END $$;

-- Whether a file belongs to a part that the caller can read through a share or their saved view.
CREATE OR REPLACE FUNCTION is_of_shared_part(p_blob uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
DECLARE
    place uuid := (
        SELECT s.workspace_id FROM datasets_part p JOIN sharing_partshare s ON s.part_id = p.id
        WHERE p.blob_id = p_blob AND s.user_id = (SELECT caller_id()) AND NOT s.waiting AND NOT is_masked_for(s.user_id, p.project_id) LIMIT 1
    );
    own_view uuid;
BEGIN
    IF place IS NOT NULL AND place = ANY(workspaces_open_to_shares()) THEN
        RETURN true;
    END IF;
    own_view := callers_view();
    RETURN own_view IS NOT NULL AND EXISTS (SELECT FROM datasets_part p, parts_in_view(own_view, p.id) WHERE p.blob_id = p_blob);
END $$;

-- The label sets that the caller may read without `labels.team.read`, because a part that is shared with
-- them, in their saved view or owned by them uses the set.
CREATE OR REPLACE FUNCTION lent_label_sets() RETURNS SETOF uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER ROWS 2 SET search_path = partkeep, pg_temp AS $$
DECLARE
    caller uuid := caller_id();
    -- Skip the workspaces where the caller can read label sets anyway: an engineer may own a million parts.
    owning uuid[] := ARRAY(SELECT unnest(workspaces_reached_with('parts.own.read')) EXCEPT SELECT unnest(workspaces_reached_with('labels.team.read')));
BEGIN
    RETURN QUERY SELECT DISTINCT label_set_id FROM datasets_part WHERE id = ANY(ARRAY(SELECT shared_parts('export')));
    IF owning <> '{}' THEN
        RETURN QUERY SELECT DISTINCT label_set_id FROM datasets_part WHERE owner_id = caller AND workspace_id = ANY(owning);
    END IF;
END $$;

-- Whether a user holds a permission in a project or, with `p_anywhere`, anywhere in the same
-- tenant. If the user is the caller, the permission must also be in their credential's scopes, and the
-- workspace in their active tenant.
CREATE OR REPLACE FUNCTION person_holds(p_user uuid, p_permission text, p_project uuid, p_anywhere boolean DEFAULT false)
RETURNS boolean LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    project record;
BEGIN
    SELECT tenant_id, workspace_id INTO project FROM datasets_project WHERE id = p_project;
    IF p_user = caller_id() AND NOT (in_scope(p_permission) AND project.tenant_id = active_tenant()) THEN
        RETURN false;
    ELSIF key_ceiling() IS NOT NULL AND p_user = caller_id() THEN
        RETURN CASE WHEN p_anywhere THEN holds_anywhere(p_permission) ELSE caller_holds(p_permission, project.workspace_id, p_project) END;
    END IF;
    RETURN user_holds(p_user, p_permission, project.workspace_id, p_project) OR (p_anywhere AND EXISTS (
        SELECT FROM accounts_membership m
        WHERE m.user_id = p_user AND m.tenant_id = project.tenant_id
          AND user_holds(p_user, p_permission, coalesce(m.workspace_id, project.workspace_id), m.project_ids[1])
    ));
END $$;

-- Whether an annotator sees a part while it waits: they have had it, or its project has never checked annotators.
CREATE OR REPLACE FUNCTION is_listed_for(p_part uuid, p_annotator uuid) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM annotations_assignment WHERE part_id = p_part AND annotator_id = p_annotator AND state <> 'passed-over'
        UNION ALL
        SELECT FROM datasets_part p JOIN datasets_project j ON j.id = p.project_id
        WHERE p.id = p_part AND j.gold_percent = 0 AND j.overlap_percent = 0 AND NOT j.has_stand_ins
    );
END $$;

-- Whether a user may do an action to a part, by role, ownership, assignment, review, share or saved view. The actions:
--   read     its row, or its masked row
--   view     its mesh, comments and photos
--   export   its file too
--   comment  adding comments and photos
--   update   its details, shares and links
--   delete
CREATE OR REPLACE FUNCTION person_can_access(p_user uuid, p_part uuid, p_action text) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
DECLARE
    part datasets_part;
    place uuid;
    is_masked boolean;
    level text;
    is_owner boolean;
    is_working boolean;
BEGIN
    SELECT * INTO part FROM datasets_part WHERE id = p_part;
    place := part.project_id;
    is_masked := is_masked_for(p_user, place);
    IF p_user IS NULL OR place IS NULL OR (is_masked AND p_action NOT IN ('read', 'view', 'comment')) THEN
        RETURN false;
    END IF;
    level := (SELECT s.level FROM sharing_partshare s WHERE part_id = p_part AND user_id = p_user AND NOT waiting AND NOT is_masked);
    is_owner := part.owner_id IS NOT DISTINCT FROM p_user AND NOT is_masked;
    IF p_action IN ('update', 'delete') THEN
        RETURN person_holds(p_user, 'parts.team.' || p_action, place)
            OR (is_owner AND person_holds(p_user, 'parts.own.' || p_action, place))
            OR (p_action = 'update' AND level IS NOT DISTINCT FROM 'editor'
                AND person_holds(p_user, 'parts.own.update', place, true));
    END IF;

    is_working := (
        EXISTS (
            SELECT FROM annotations_assignment
            WHERE part_id = p_part AND annotator_id = p_user
              AND (state IN ('open', 'submitted') OR (p_action = 'read' AND state = 'approved'))
        ) AND person_holds(p_user, 'queue.own.claim', place)
    ) OR (
        ((part.status = 'in-review' AND NOT is_stand_in(p_part) AND submitter_of(p_part) IS DISTINCT FROM p_user)
         OR (p_action = 'read' AND EXISTS (SELECT FROM annotations_review WHERE part_id = p_part AND reviewer_id = p_user)))
        AND person_holds(p_user, 'queue.team.review', place)
    );
    IF p_action = 'comment' THEN
        RETURN (person_holds(p_user, 'comments.own.create', place) AND (is_working OR person_holds(p_user, 'parts.team.read', place)))
            OR (coalesce(level IN ('commenter', 'editor'), false)
                AND person_holds(p_user, 'comments.own.create', place, true));
    END IF;
    RETURN p_action IN ('read', 'view', 'export') AND (
        is_working OR person_holds(p_user, 'parts.team.read', place)
        OR (is_owner AND person_holds(p_user, 'parts.own.read', place))
        OR (level IS NOT NULL AND person_holds(p_user, 'parts.own.read', place, true))
        OR (p_action = 'read' AND part.status = 'pre-labeled' AND NOT is_masked AND is_listed_for(p_part, p_user)
            AND person_holds(p_user, 'queue.own.claim', place))
        OR (p_user IS NOT DISTINCT FROM caller_id() AND EXISTS (SELECT FROM parts_in_view(callers_view(), p_part)))
    );
END $$;

CREATE OR REPLACE FUNCTION can_access_part(p_part uuid, p_action text) RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER COST 1000 SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN person_can_access(caller_id(), p_part, p_action);
END $$;

-- The id of the active member of a workspace's tenant who has this email, or NULL. It does not check the
-- caller, so only other functions may call it.
CREATE OR REPLACE FUNCTION member_named(p_email text, p_workspace uuid) RETURNS uuid
LANGUAGE plpgsql STABLE SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN (
        SELECT u.id FROM accounts_user u
        JOIN accounts_membership m ON m.user_id = u.id AND m.ended_at IS NULL
        JOIN accounts_workspace w ON w.tenant_id = m.tenant_id AND w.id = p_workspace
        WHERE u.email = lower(p_email) AND u.is_active LIMIT 1
    );
END $$;

-- The id of the tenant's member or invitee who has this email, or NULL. It lets a caller who may share the
-- part name someone whose user row they can't see, and returns NULL to other users.
CREATE OR REPLACE FUNCTION recipient_named(p_part uuid, p_email text) RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN coalesce(member_named(p_email, p.workspace_id), (
        SELECT i.user_id FROM accounts_user u
        JOIN accounts_invitation i ON i.user_id = u.id AND i.accepted_at IS NULL AND i.revoked_at IS NULL
        JOIN accounts_workspace w ON w.tenant_id = i.tenant_id AND w.id = p.workspace_id
        WHERE u.email = lower(p_email) LIMIT 1
    )) FROM datasets_part p
    WHERE p.id = p_part AND (is_service() OR can_access_part(p_part, 'update'));
END $$;

-- The id of the member who has this email, if they can read the part's comments and the caller may comment on
-- the part. Otherwise NULL.
CREATE OR REPLACE FUNCTION reader_named(p_part uuid, p_email text) RETURNS uuid
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    RETURN reader FROM datasets_part, member_named(p_email, workspace_id) AS reader
    WHERE id = p_part AND can_access_part(p_part, 'comment') AND person_can_access(reader, p_part, 'view');
END $$;

CREATE OR REPLACE FUNCTION check_share() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(hashtextextended('joining ' || NEW.user_id, 0));
    -- This trigger runs before row-level security checks the row, so its error must not reveal whether the
    -- part or the user exists.
    IF NOT is_service() AND recipient_named(NEW.part_id, NEW.email) IS DISTINCT FROM NEW.user_id THEN
        RAISE insufficient_privilege USING MESSAGE = 'A part is shared by its editors, with members of its tenant.';
    END IF;
    IF is_masked_for(NEW.user_id, (SELECT project_id FROM datasets_part WHERE id = NEW.part_id)) THEN
        PERFORM refuse(409, format(
            '%s only labels or reviews here, and this project gives them meshes only. Assign the part to them instead.', NEW.email
        ));
    END IF;
    NEW.waiting := NOT takes_shares_in(NEW.user_id, NEW.workspace_id);
    RETURN NEW;
END $$;

CREATE OR REPLACE FUNCTION recheck_share() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    NEW.waiting := OLD.waiting AND NOT takes_shares_in(NEW.user_id, NEW.workspace_id);
    RETURN NEW;
END $$;

-- Whether a share in this workspace may give the user access now. If not, the share is marked `waiting`.
-- Until the user has proved their email, the account may be controlled by whoever was shown its invitation
-- link, so that inviter must have been able to grant access in this workspace (`inviter_reach`). A member of
-- another workspace must also first accept any open invitation that covers this workspace.
CREATE OR REPLACE FUNCTION takes_shares_in(p_user uuid, p_workspace uuid) RETURNS boolean
LANGUAGE plpgsql SET search_path = partkeep, pg_temp AS $$
BEGIN
    -- Accepting an invitation takes this lock too. So if a share is made at the same time, either the
    -- acceptance sees the share, or the share sees the new membership.
    PERFORM pg_advisory_xact_lock_shared(hashtextextended('joining ' || p_user, 0));
    RETURN EXISTS (
        SELECT FROM accounts_workspace w
        JOIN accounts_membership m ON m.tenant_id = w.tenant_id AND m.user_id = p_user AND m.ended_at IS NULL
        JOIN accounts_user u ON u.id = p_user
        WHERE w.id = p_workspace AND CASE
            WHEN m.workspace_id IS NULL OR m.workspace_id = w.id THEN u.address_proved_at IS NOT NULL OR m.inviter_reach <> 'role'
            ELSE (u.address_proved_at IS NOT NULL OR m.inviter_reach = 'tenant') AND NOT EXISTS (
                SELECT FROM accounts_invitation i
                WHERE i.user_id = p_user AND i.tenant_id = w.tenant_id AND (i.workspace_id IS NULL OR i.workspace_id = w.id)
                  AND i.accepted_at IS NULL AND i.revoked_at IS NULL AND i.expires_at > now()
            )
        END
    );
END $$;

-- Activates a user's waiting shares. It activates only shares that would be active if they were made now, so
-- it is safe for any caller to run.
CREATE OR REPLACE FUNCTION open_waiting_shares(p_user uuid) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    UPDATE sharing_partshare SET waiting = false WHERE user_id = p_user AND waiting AND takes_shares_in(p_user, workspace_id);
END $$;

-- Deletes someone's shares in a tenant where they now have neither a role nor an invitation. `check_share` takes the
-- same lock, so a share that is made at the same time is either refused or deleted.
CREATE OR REPLACE FUNCTION drop_shares_of_leaver() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = partkeep, pg_temp AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('joining ' || NEW.user_id, 0));
    DELETE FROM sharing_partshare
    WHERE user_id = NEW.user_id AND workspace_id IN (SELECT id FROM accounts_workspace WHERE tenant_id = NEW.tenant_id)
      AND NOT EXISTS (SELECT FROM accounts_membership WHERE user_id = NEW.user_id AND tenant_id = NEW.tenant_id AND ended_at IS NULL)
      AND NOT EXISTS (
          SELECT FROM accounts_invitation
          WHERE user_id = NEW.user_id AND tenant_id = NEW.tenant_id AND accepted_at IS NULL AND revoked_at IS NULL
            AND (expires_at > now() OR sharing_partshare.waiting)
      );
    RETURN NULL;
END $$;

GRANT EXECUTE ON FUNCTION
    callers_view, sharer_of_callers_view, form_of_callers_view, shared_parts, lent_label_sets, can_access_part, recipient_named, reader_named,
    workspaces_open_to_shares, is_of_shared_part, open_waiting_shares
TO partkeep_user, partkeep_service;
GRANT EXECUTE ON FUNCTION person_can_access, is_listed_for, person_holds, user_holds, parts_in_view, takes_shares_in TO partkeep_service;
