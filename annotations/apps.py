from django.apps import AppConfig


class AnnotationsConfig(AppConfig):
    name = "annotations"
    verbose_name = "Labelling"

    def ready(self) -> None:
        from annotations import registrations

        registrations.register()
