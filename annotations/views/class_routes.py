"""Routes for changes of class."""

from django.urls import path

from annotations.api import relabelling
from annotations.views import relabelling_pages

urlpatterns = [
    path("classes/<uuid:id>/merge", relabelling_pages.merge, name="merge-class"),
    path("classes/<uuid:id>/split", relabelling_pages.split, name="split-class"),
    path("api/label-sets/<uuid:id>/merge", relabelling.Merge.as_view()),
    path("api/label-sets/<uuid:id>/split", relabelling.Split.as_view()),
]
