"""The permission matrix. Migrations fill it; Python and SQL both read it."""

from django.db import models

from accounts.rls import SIGNED_IN, Policy

PLATFORM_ADMIN = "platform_admin"
WORKSPACE_ADMIN = "workspace_admin"


class Role(models.Model):
    name = models.CharField(primary_key=True, max_length=40)
    rank = models.PositiveSmallIntegerField()
    description = models.CharField(max_length=200)

    class Meta:
        ordering = ["-rank", "name"]
        constraints = [Policy.read(SIGNED_IN), Policy.service("SELECT")]

    def __str__(self) -> str:
        return self.name


class Permission(models.Model):
    name = models.CharField(primary_key=True, max_length=60)
    alias = models.CharField(max_length=60, blank=True)
    description = models.CharField(max_length=200)

    class Meta:
        ordering = ["name"]
        constraints = [Policy.read(SIGNED_IN), Policy.service("SELECT")]

    def __str__(self) -> str:
        return self.name


class Grant(models.Model):
    role = models.ForeignKey(Role, on_delete=models.DO_NOTHING, db_index=False)
    permission = models.ForeignKey(Permission, on_delete=models.DO_NOTHING)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["role", "permission"], name="grant_once"),
            Policy.read(SIGNED_IN),
            Policy.service("SELECT"),
        ]

    def __str__(self) -> str:
        return f"{self.role_id}: {self.permission_id}"
