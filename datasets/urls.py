from django.urls import include, path

from datasets.api import bulk, credentials, parts, projects, pull, push, snapshots, vocabulary
from datasets.views import bulk_pages, class_routes, files, part_list, part_page, snapshot_pages

in_project = [
    path("uploads", push.Uploads.as_view()),
    path("parts", push.PushedParts.as_view()),
    path("manifest", pull.Manifest.as_view()),
    path("downloads", pull.Downloads.as_view()),
    path("splits", projects.Splits.as_view()),
    path("bulk-changes", bulk.BulkChanges.as_view()),
    path("snapshots", snapshots.Snapshots.as_view()),
    path("snapshots/<str:name>", snapshots.OneSnapshot.as_view()),
    path("snapshots/<str:name>/diff/<str:other>", snapshots.SnapshotDiff.as_view()),
    path("pins", snapshots.Pins.as_view()),
    path("pins/<str:name>", snapshots.OnePin.as_view()),
]

urlpatterns = [
    path("parts", part_list.part_list, name="parts"),
    path("parts/bulk", bulk_pages.change_parts, name="change-parts"),
    path("parts/bulk/<uuid:id>", bulk_pages.bulk_change, name="bulk-change"),
    path("parts/bulk/<uuid:id>/cancel", bulk_pages.cancel, name="cancel-bulk-change"),
    path("parts/<uuid:id>", part_page.part_page, name="part"),
    path("parts/<uuid:id>/file", part_page.download, name="part-file"),
    path("parts/<uuid:id>/edit", part_page.edit, name="part-edit"),
    path("parts/<uuid:id>/delete", part_page.delete, name="part-delete"),
    path("snapshots", snapshot_pages.snapshot_list, name="snapshots"),
    path("snapshots/<uuid:id>", snapshot_pages.snapshot_page, name="snapshot"),
    path("files/<path:key>", files.file),
    path("api/projects", projects.Projects.as_view()),
    path("api/projects/<slug:project>", projects.OneProject.as_view()),
    path("api/projects/<slug:project>/", include(in_project)),
    path("api/bucket-credentials", credentials.BucketCredentials.as_view()),
    path("api/bulk-changes/<uuid:id>", bulk.OneBulkChange.as_view()),
    path("api/bulk-changes/<uuid:id>/left-out", bulk.LeftOutParts.as_view()),
    path("api/bulk-changes/<uuid:id>/cancel", bulk.CancelBulkChange.as_view()),
    path("api/label-sets", vocabulary.LabelSets.as_view()),
    path("api/tag-definitions", vocabulary.TagDefinitions.as_view()),
    path("api/parts", parts.Parts.as_view()),
    path("api/parts/count", parts.PartCount.as_view()),
    path("api/parts/<uuid:id>", parts.OnePart.as_view()),
    path("api/parts/<uuid:id>/labels", parts.PartLabels.as_view()),
    path("api/parts/<uuid:id>/geometry", pull.Geometry.as_view()),
    path("functions/v1/dataset-url", pull.DatasetURL.as_view()),
]
urlpatterns += class_routes.urlpatterns
