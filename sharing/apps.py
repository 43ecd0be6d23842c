from django.apps import AppConfig


class SharingConfig(AppConfig):
    name = "sharing"
    verbose_name = "Sharing and clients"

    def ready(self) -> None:
        from sharing import registrations

        registrations.register()
