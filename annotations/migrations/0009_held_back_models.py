from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("annotations", "0008_bookmarks_and_summaries"),
    ]

    operations = [
        migrations.AddField(
            model_name="prelabelmodel",
            name="held_back",
            field=models.BooleanField(
                db_default=False,
                default=False,
                help_text="An agent trained it, and it did worse than the model in use.",
            ),
        ),
    ]
