"""Fills the new columns from what is stored. Nobody gains or loses a role that they hold."""

from django.db import migrations

NAME_INVITATIONS = """
    UPDATE accounts_invitation i SET email = u.email, name = u.name
    FROM accounts_user u WHERE u.id = i.user_id
"""
# The role and the view were on the membership, where an admin may have changed them since.
COPY_OFFERS = """
    UPDATE accounts_invitation i SET role_id = m.role_id, view_id = m.view_id
    FROM accounts_membership m
    WHERE (m.user_id, m.tenant_id) = (i.user_id, i.tenant_id) AND m.workspace_id IS NOT DISTINCT FROM i.workspace_id
      AND (m.ended_at IS NULL OR m.ending = 'unconfirmed')
      AND i.accepted_at IS NULL AND i.revoked_at IS NULL AND i.role_id <> 'platform_admin'
"""
# A suspended role was not held. It becomes an invitation, with no link if it had none.
OFFER_SUSPENDED_ROLES = """
    WITH suspended AS (DELETE FROM accounts_membership WHERE ending = 'unconfirmed' RETURNING *)
    INSERT INTO accounts_invitation (
        id, created_at, user_id, email, name, role_id, tenant_id, workspace_id, view_id, view_name,
        view_description, inviter_reach, shown_to_key, by_mail, digest, expires_at
    )
    SELECT m.id, m.created_at, u.id, u.email, '', m.role_id, m.tenant_id, m.workspace_id, m.view_id, '',
           '', 'place', '', false, '', now() + interval '7 days'
    FROM suspended m JOIN accounts_user u ON u.id = m.user_id
    WHERE NOT EXISTS (
        SELECT FROM accounts_invitation i
        WHERE (i.user_id, i.tenant_id) = (m.user_id, m.tenant_id) AND i.workspace_id IS NOT DISTINCT FROM m.workspace_id
          AND i.accepted_at IS NULL AND i.revoked_at IS NULL
    )
"""
NOTE_REACH_OF_INVITATIONS = """
    UPDATE accounts_invitation i SET inviter_reach = 'tenant'
    FROM accounts_user maker
    WHERE maker.id = i.invited_by_id AND (maker.is_platform_admin OR EXISTS (
        SELECT FROM accounts_membership m
        WHERE m.user_id = maker.id AND m.tenant_id = i.tenant_id AND m.workspace_id IS NULL AND m.role_id = 'workspace_admin'
    ))
"""
# Only the audit log says which links went to a key. Those beyond the key's scopes end.
NOTE_KEYS = """
    UPDATE accounts_invitation i SET
        shown_to_key = k.prefix,
        inviter_reach = CASE WHEN '*' = ANY(k.scopes) THEN i.inviter_reach ELSE 'role' END,
        digest = CASE WHEN i.accepted_at IS NULL AND (i.role_id = 'platform_admin' OR EXISTS (
            SELECT FROM accounts_grant g WHERE g.role_id = i.role_id AND NOT k.scopes::text[] && ARRAY[
                '*', g.permission_id::text, CASE WHEN right(g.permission_id, 5) = '.read' THEN 'read' ELSE '*' END
            ]
        )) THEN '' ELSE i.digest END
    FROM accounts_auditevent e JOIN accounts_apikey k ON e.credential = 'key:' || k.prefix
    WHERE NOT i.by_mail AND e.id = (
        SELECT id FROM accounts_auditevent
        WHERE target_id = i.user_id AND action = 'user.invited' AND actor_id = i.invited_by_id AND id > i.id
        ORDER BY id LIMIT 1
    )
"""
NOTE_REACH_OF_ROLES = """
    UPDATE accounts_membership m SET inviter_reach = 'tenant'
    WHERE (
        SELECT bool_and(inviter_reach = 'tenant') FROM accounts_invitation i
        WHERE (i.user_id, i.tenant_id) = (m.user_id, m.tenant_id) AND i.accepted_at IS NOT NULL
    )
"""
# An address is unproved if it is still waiting to be claimed, or an admin may have claimed it.
# Deleting a workspace deletes its invitations, so the audit log is asked too.
DATE_PROOFS = """
    WITH invited AS (
        SELECT user_id, NOT by_mail AND invited_by_id IS NOT NULL AS was_shown, accepted_at IS NOT NULL AS was_accepted
        FROM accounts_invitation
        UNION ALL
        SELECT target_id, action = 'user.invited' AND details ->> 'by_mail' = 'false' AND actor_id IS NOT NULL,
               action = 'invitation.accepted'
        FROM accounts_auditevent WHERE action IN ('user.invited', 'invitation.accepted')
    ), unproved AS (
        SELECT user_id FROM invited WHERE user_id IS NOT NULL GROUP BY user_id
        HAVING (bool_or(was_shown) AND bool_or(was_accepted))
            OR NOT EXISTS (SELECT FROM accounts_password p WHERE p.user_id = invited.user_id)
    )
    UPDATE accounts_user u SET address_proved_at = CASE WHEN u.id NOT IN (SELECT user_id FROM unproved)
        THEN least(u.created_at, (SELECT min(created_at) FROM accounts_membership WHERE user_id = u.id))
    END
"""
# Where each session acts today when it names no tenant.
PIN_SESSIONS = """
    UPDATE accounts_session s SET tenant_id = (
        SELECT t.id FROM accounts_tenant t
        JOIN accounts_user u ON u.id = s.user_id
        LEFT JOIN accounts_membership m ON m.tenant_id = t.id AND m.user_id = u.id AND m.ended_at IS NULL
        WHERE m.id IS NOT NULL OR u.is_platform_admin
        ORDER BY t.slug = 'default' DESC, m.id, t.id LIMIT 1
    )
    WHERE s.ended_at IS NULL
"""


class Migration(migrations.Migration):
    dependencies = [("accounts", "0004_invitations_are_offers")]

    operations = [
        migrations.RunSQL(
            [
                NAME_INVITATIONS,
                COPY_OFFERS,
                OFFER_SUSPENDED_ROLES,
                NOTE_REACH_OF_INVITATIONS,
                NOTE_KEYS,
                NOTE_REACH_OF_ROLES,
                DATE_PROOFS,
                PIN_SESSIONS,
            ]
        )
    ]
