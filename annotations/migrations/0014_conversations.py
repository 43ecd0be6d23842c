from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("annotations", "0013_endings"),
        ("accounts", "0010_conversations"),
    ]

    operations = [
        migrations.AddField(
            model_name="review",
            name="corrections",
            field=models.JSONField(
                blank=True,
                db_default={},
                default=dict,
                help_text="A rejection's `labels` and `instances`.",
            ),
        ),
        migrations.AddField(
            model_name="review",
            name="notes",
            field=models.JSONField(
                blank=True, db_default=[], default=list, help_text="Each one's `faces` and `text`."
            ),
        ),
    ]
