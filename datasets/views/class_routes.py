"""Routes for label sets and snapshots."""

from django.urls import path

from datasets.api import classes
from datasets.views import class_pages, snapshot_pages

urlpatterns = [
    path("classes", class_pages.label_set_list, name="label-sets"),
    path("classes/<uuid:id>", class_pages.label_set_page, name="label-set"),
    path("classes/<uuid:id>/file", class_pages.label_set_file, name="label-set-file"),
    path("classes/<uuid:id>/<int:number>", class_pages.class_page, name="label-class"),
    path("snapshots/new", snapshot_pages.new_snapshot, name="new-snapshot"),
    path("snapshots/pin", snapshot_pages.move_pin, name="move-pin"),
    path("api/parts/<uuid:id>/classes", classes.PartClasses.as_view()),
    path("api/label-sets/import", classes.ImportedLabelSet.as_view()),
    path("api/label-sets/<uuid:id>", classes.OneLabelSet.as_view()),
    path("api/label-sets/<uuid:id>/file", classes.ExportedLabelSet.as_view()),
    path("api/label-sets/<uuid:id>/classes", classes.LabelSetClasses.as_view()),
    path("api/label-sets/<uuid:id>/classes/<int:number>", classes.OneClass.as_view()),
]
