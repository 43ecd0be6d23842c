from django.apps import AppConfig


class DatasetsConfig(AppConfig):
    name = "datasets"
    verbose_name = "Parts and snapshots"

    def ready(self) -> None:
        from accounts import navigation

        navigation.add(navigation.Section(10, "Parts", "/parts", "parts.team.read"))
