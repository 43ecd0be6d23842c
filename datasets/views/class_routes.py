"""Routes for label sets and snapshots."""

from django.urls import path

from datasets.api import classes

urlpatterns = [
    path("api/parts/<uuid:id>/classes", classes.PartClasses.as_view()),
    path("api/label-sets/import", classes.ImportedLabelSet.as_view()),
    path("api/label-sets/<uuid:id>", classes.OneLabelSet.as_view()),
    path("api/label-sets/<uuid:id>/file", classes.ExportedLabelSet.as_view()),
    path("api/label-sets/<uuid:id>/classes", classes.LabelSetClasses.as_view()),
    path("api/label-sets/<uuid:id>/classes/<int:number>", classes.OneClass.as_view()),
]
