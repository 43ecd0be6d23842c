import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import accounts.plumbing.ids
import accounts.rls


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0009_endings"),
    ]

    operations = [
        migrations.CreateModel(
            name="SentForm",
            fields=[
                (
                    "id",
                    models.UUIDField(
                        default=accounts.plumbing.ids.new_id,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                (
                    "created_at",
                    models.DateTimeField(default=django.utils.timezone.now, editable=False),
                ),
                (
                    "digest",
                    models.CharField(help_text="Of the form's address and values.", max_length=64),
                ),
                (
                    "location",
                    models.TextField(
                        blank=True, help_text="The page that it led to, without its query."
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("user", "digest"), name="form_sent_once"),
                    accounts.rls.Policy(
                        commands=("SELECT",),
                        name="sentform_read",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        commands=("INSERT",),
                        name="sentform_create",
                        using="(user_id = (SELECT caller_id())) AND ((SELECT in_person()))",
                    ),
                    accounts.rls.Policy(
                        commands=("SELECT", "INSERT", "UPDATE", "DELETE"),
                        name="sentform_service",
                        role="partkeep_service",
                        using="true",
                    ),
                ],
            },
        ),
    ]
