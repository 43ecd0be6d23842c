from django.apps import AppConfig


class DatasetsConfig(AppConfig):
    name = "datasets"
    verbose_name = "Parts and snapshots"

    def ready(self) -> None:
        from datasets import registrations

        registrations.register()
