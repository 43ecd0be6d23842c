"""A share to an unproved account waits for its invitation to the share's workspace."""

from django.db import migrations

HOLD_BACK = """
    UPDATE sharing_partshare s SET waiting = true
    FROM accounts_workspace w, accounts_user u
    WHERE w.id = s.workspace_id AND u.id = s.user_id AND u.address_proved_at IS NULL
      AND EXISTS (
          SELECT FROM accounts_invitation i
          WHERE i.user_id = u.id AND i.tenant_id = w.tenant_id AND (i.workspace_id IS NULL OR i.workspace_id = w.id)
            AND i.accepted_at IS NULL AND i.revoked_at IS NULL
      )
      AND NOT EXISTS (
          SELECT FROM accounts_membership m
          WHERE m.user_id = u.id AND m.tenant_id = w.tenant_id AND m.ended_at IS NULL
            AND (m.workspace_id IS NULL OR m.workspace_id = w.id OR m.inviter_reach = 'tenant')
      )
"""


class Migration(migrations.Migration):
    dependencies = [("accounts", "0005_stored_people"), ("sharing", "0004_waiting_shares")]

    operations = [migrations.RunSQL(HOLD_BACK)]
