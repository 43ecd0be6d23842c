from django.conf import settings
from django.db import migrations, models

import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0010_conversations"),
        ("datasets", "0015_endings"),
        ("sharing", "0010_endings"),
        ("annotations", "0014_conversations"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="comment",
            name="edited_at",
            field=models.DateTimeField(blank=True, null=True),
        ),
        migrations.AddConstraint(
            model_name="comment",
            constraint=accounts.rls.Policy(
                columns=("body", "edited_at"),
                commands=("UPDATE",),
                name="comment_change",
                using="(author_id = (SELECT caller_id())) AND (can_access_part(part_id, 'comment')) AND (EXISTS (SELECT FROM sharing_thread t WHERE t.id = thread_id))",
            ),
        ),
        migrations.AddConstraint(
            model_name="notification",
            constraint=accounts.rls.Trigger(
                event="AFTER UPDATE OF error",
                function="announce_broken_part",
                name="broken_part_is_announced",
                on="datasets_part",
                when="OLD.error = '' AND NEW.error <> '' AND NEW.status = 'in-progress'",
            ),
        ),
    ]
