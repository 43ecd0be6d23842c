"""What every model's admin shares: the caller's rows, the caller's rights, and the audit log."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, TypeVar
from uuid import UUID

from django.contrib import admin, messages
from django.contrib.admin.utils import get_model_from_relation, unquote
from django.contrib.admin.widgets import AdminSplitDateTime
from django.core.exceptions import ValidationError
from django.core.paginator import Paginator
from django.db.models import Model, QuerySet
from django.forms import ModelForm
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, require, rules_for, visible
from accounts.errors import Conflict, Denied, Invalid
from accounts.models import AuditEvent
from accounts.plumbing import locks
from accounts.web.pages import actor_of

M = TypeVar("M", bound=Model)
COUNT_UP_TO = 10_000
HISTORY_LENGTH = 200


class ScopedFilter(admin.RelatedFieldListFilter):
    """Offers only rows that the caller can see."""

    def field_choices(self, field: Any, request: HttpRequest, model_admin: Any) -> list[Any]:
        rows = visible(actor_of(request), get_model_from_relation(field))
        return [(row.pk, str(row)) for row in rows[:200]]


class BoundedPaginator(Paginator[Any]):
    """Stops counting at `COUNT_UP_TO`, as a full count is slow. Filters reach the later rows."""

    @cached_property
    def count(self) -> int:
        rows: Any = self.object_list
        return int(rows.order_by().values("pk")[:COUNT_UP_TO].count())


class KeepsOthersEdits(ModelForm[Any]):
    """Changes only the fields that the person changed, however long the page was open.

    The page carries each value as it was shown. A field that comes back the same takes the row's
    present value, which someone else may have set in the meantime.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, field in self.fields.items():
            shown = self.add_initial_prefix(name)
            field.show_hidden_initial = not self.is_bound or bool(
                self.data.keys() & {shown, f"{shown}_0"}
            )

    def clean(self) -> dict[str, Any] | None:
        for name in self.cleaned_data.keys() - set(self.changed_data):
            self.cleaned_data[name] = getattr(self.instance, name, self.cleaned_data[name])
        return super().clean()


class ScopedAdmin(admin.ModelAdmin[M]):
    """An admin limited to the caller's rows. It is read-only unless a subclass allows changes."""

    add_fields: ClassVar[Sequence[str]] = ()
    edit_fields: ClassVar[Sequence[str]] = ()
    hidden_fields: ClassVar[Sequence[str]] = ()
    add_form: ClassVar[type[ModelForm[Any]] | None] = None
    deletable = False
    # True if each user sees only their own rows of this model. The admin's menus then omit it.
    is_personal = False

    ordering: ClassVar[Any] = ["-pk"]
    paginator = BoundedPaginator
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER
    list_per_page = 50
    view_on_site = False

    def create(self, actor: Actor, values: dict[str, Any]) -> M:
        """Creates a row from the values of `add_fields`. Override it to call what the API calls."""
        raise NotImplementedError

    def change(self, actor: Actor, row: M, form: ModelForm[M]) -> None:
        require(actor, "update", row)
        row.save(update_fields=form.changed_data)
        old = {name: str(form.initial.get(name)) for name in form.changed_data}
        new = {name: str(form.cleaned_data[name]) for name in form.changed_data}
        audit.record(actor, f"{self.opts.model_name}.edited", row, old=old, new=new)

    def remove(self, actor: Actor, row: M) -> None:
        require(actor, "delete", row)
        audit.record(actor, f"{self.opts.model_name}.deleted", row)
        row.delete()

    def extra_context(self, actor: Actor, row: M) -> dict[str, Any]:
        """Extra template context for a row's change page."""
        return {}

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return {} if self.is_personal else super().get_model_perms(request)

    def render_change_form(
        self, request: HttpRequest, context: Any, *args: Any, **kwargs: Any
    ) -> Any:
        if row := kwargs.get("obj"):
            context.update(self.extra_context(actor_of(request), row))
        return super().render_change_form(request, context, *args, **kwargs)

    def get_queryset(self, request: HttpRequest) -> QuerySet[M]:
        return visible(actor_of(request), self.model).order_by(*self.ordering)

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.admin_site.has_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: M | None = None) -> bool:
        return self.admin_site.has_permission(request)

    def has_add_permission(self, request: HttpRequest) -> bool:
        needed = rules_for(self.model).create
        return bool(self.add_fields) and (not needed or needed in actor_of(request).permissions)

    def has_change_permission(self, request: HttpRequest, obj: M | None = None) -> bool:
        return bool(self.edit_fields) and (obj is None or allowed(actor_of(request), "update", obj))

    def has_delete_permission(self, request: HttpRequest, obj: M | None = None) -> bool:
        return self.deletable and obj is not None and allowed(actor_of(request), "delete", obj)

    def get_fields(self, request: HttpRequest, obj: M | None = None) -> Any:
        if obj is None:
            return list(self.add_fields)
        hidden = {"id", *self.hidden_fields, *rules_for(self.model).secret_fields}
        stored = [field.name for field in self.opts.fields if field.name not in hidden]
        stored.sort(key=lambda name: name == "created_at")
        return self.fields or [*stored, *self.readonly_fields]

    def get_readonly_fields(self, request: HttpRequest, obj: M | None = None) -> Any:
        if obj is None:
            return []
        return [name for name in self.get_fields(request, obj) if name not in self.edit_fields]

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        kwargs.setdefault("queryset", visible(actor_of(request), db_field.related_model))
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        if field and hasattr(field.widget, "can_add_related"):
            field.widget = field.widget.widget  # Without the row of pop-up icons.
        if field and isinstance(field.widget, AdminSplitDateTime):
            for widget, half in zip(field.widget.widgets, ("date", "time"), strict=True):
                widget.attrs["aria-label"] = f"{field.label}: {half}"
        return field

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if request.method == "POST":
            # Saves of one row take turns, so that each reads what the one before it wrote.
            locks.hold(f"admin {request.path}")
        try:
            return super().changeform_view(request, *args, **kwargs)
        except (Invalid, Conflict, Denied) as refusal:
            # Nothing was saved. Show the form again as it was filled in, with the reason.
            request.refusal = refusal  # type: ignore[attr-defined]
            return super().changeform_view(request, *args, **kwargs)

    def get_form(
        self, request: HttpRequest, obj: M | None = None, *args: Any, **kwargs: Any
    ) -> Any:
        if obj is None and self.add_form:
            kwargs["form"] = self.add_form
        form = super().get_form(request, obj, *args, **kwargs)
        if obj is not None:
            form = type(form.__name__, (KeepsOthersEdits, form), {})
        if refusal := getattr(request, "refusal", None):

            def clean(self: Any) -> None:
                raise ValidationError(refusal.message)

            return type(form.__name__, (form,), {"clean": clean})
        return form

    def delete_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> Any:
        try:
            return super().delete_view(request, object_id, extra_context)
        except Conflict as refusal:
            messages.error(request, refusal.message)
            return redirect(request.path)

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> Any:
        row = super().save_form(request, form, change)
        return row if change else self.create(actor_of(request), form.cleaned_data)

    def save_model(self, request: HttpRequest, obj: M, form: Any, change: bool) -> None:
        if change and form.has_changed():
            self.change(actor_of(request), obj, form)

    def delete_model(self, request: HttpRequest, obj: M) -> None:
        self.remove(actor_of(request), obj)

    def history_view(self, request: HttpRequest, object_id: str, extra_context: Any = None) -> Any:
        row = self.get_object(request, unquote(object_id))
        if row is None:
            raise Http404
        target = row.pk if isinstance(row.pk, UUID) else UUID(int=0)
        events = visible(actor_of(request), AuditEvent).filter(target_id=target).order_by("-id")
        return self.page(
            request, "admin/history.html", f"History of {row}", events=events[:HISTORY_LENGTH]
        )

    def page(self, request: HttpRequest, template: str, title: str, **context: Any) -> HttpResponse:
        request.current_app = self.admin_site.name
        shared = {**self.admin_site.each_context(request), "opts": self.opts, "title": title}
        return TemplateResponse(request, template, {**shared, **context})

    def _not_logged(self, *args: Any, **kwargs: Any) -> Any:
        """Writes no Django `LogEntry`, because the audit log records admin changes."""

    log_addition = log_change = log_deletions = _not_logged
