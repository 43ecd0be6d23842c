"""A client's two pages: the intake form, and the status of their order."""

from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.text import slugify
from psycopg.types.json import Jsonb

from accounts.errors import Conflict, Invalid, Throttled, TooLarge
from accounts.plumbing.visitors import Visitor
from accounts.web.pages import form_page
from datasets.versioning import archives, manifests
from sharing.audience import visits
from sharing.intake import attachments
from sharing.models.orders import Stage
from sharing.views.token_pages import token_page

LARGEST_FORM = 200_000


class OrderForm(forms.Form):
    client_name = forms.CharField(label="Your name", max_length=200)
    client_email = forms.EmailField(
        label="Your email", help_text="We write when the order moves on."
    )
    title = forms.CharField(label="What to call the order", max_length=200)
    description = forms.CharField(
        label="What should be labelled",
        max_length=10_000,
        required=False,
        widget=forms.Textarea({"rows": 5}),
    )


def require_at_most(request: HttpRequest, size: int) -> None:
    """Refuses a request whose Content-Length is over `size` bytes.

    Call it before reading the body, so that an anonymous visitor can't fill the disk.
    """
    declared = request.headers.get("Content-Length") or "0"
    if not declared.isdecimal() or int(declared) > size:
        raise TooLarge(f"Send at most {size // 1000:,} kB at a time.")


@token_page("POST")
def intake(request: HttpRequest, visitor: Visitor, key: str) -> HttpResponse:
    described = visits.call_as_visitor(visitor, "describe_intake", key)
    require_at_most(request, LARGEST_FORM)

    def place(**fields: str) -> HttpResponse:
        visits.admit(visitor, visits.ORDERS)
        return redirect(
            "status",
            visits.call_as_visitor(visitor, "create_intake", Jsonb({"form": key, **fields})),
        )

    return form_page(
        request, "sharing/intake.html", OrderForm(request.POST or None), place, intake=described
    )


@token_page("POST")
def status(request: HttpRequest, visitor: Visitor, token: str) -> HttpResponse:
    order, problems = visits.call_as_visitor(visitor, "get_project_status", token), []
    if request.method == "POST":
        takes_files = order["stage"] == Stage.INTAKE
        require_at_most(request, LARGEST_FORM + takes_files * settings.MAX_FILE_BYTES)
        if not (problems := _act(request, visitor, token)):
            return redirect("status", token)
        order = visits.call_as_visitor(visitor, "get_project_status", token)
    reached = Stage.values.index(order["stage"])
    stages = [(stage, position <= reached) for position, stage in enumerate(Stage)]
    context = {"order": order, "stages": stages, "problems": problems, "token": token}
    context["unsent"] = request.POST.get("feedback", "") if problems else ""
    return render(request, "sharing/status.html", context)


@token_page()
def result(request: HttpRequest, visitor: Visitor, token: str) -> Any:
    delivered = visits.call_as_visitor(visitor, "delivered_parts", token)
    head = {"project": None, "snapshot": None, "digest": None, "layout": None, "label_set": None}
    entries = ((part.pop("key"), manifests.with_extras(part)) for part in delivered["parts"])
    name = slugify(delivered["title"]) or "order"
    return archives.zip_response(name, {**head, "classes": delivered["classes"]}, entries)


def _act(request: HttpRequest, visitor: Visitor, token: str) -> list[str]:
    """Attaches the posted files, and saves feedback or approval. Returns the error messages."""
    problems = []
    for file in request.FILES.getlist("files"):
        try:
            attachments.attach(token=token, file=file, visitor=visitor)
        except (Invalid, Conflict, Throttled, TooLarge) as refusal:
            problems.append(f"{file.name}: {refusal.message}")
    try:
        if "feedback" in request.POST:
            visits.call_as_visitor(
                visitor,
                "request_correction" if "correct" in request.POST else "submit_project_feedback",
                token,
                request.POST["feedback"].replace("\0", ""),
            )
        if "approve" in request.POST:
            visits.call_as_visitor(visitor, "approve_project", token)
    except (Invalid, Conflict, TooLarge) as refusal:
        problems.append(refusal.message.replace("p_feedback", "Feedback"))
    return problems
