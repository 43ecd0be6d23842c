from django.urls import path

from annotations.api import labelling, queue, statistics
from annotations.views import dashboard, part_panel, queue_pages, review_pages

urlpatterns = [
    path("queue", queue_pages.my_queue, name="queue"),
    path("queue/next", queue_pages.next_part, name="queue-next"),
    path("queue/<uuid:id>", queue_pages.label, name="label"),
    path("queue/<uuid:id>/hand-back", queue_pages.hand_back, name="hand-back"),
    path("review", review_pages.review_list, name="reviews"),
    path("review/approve", review_pages.approve_chosen, name="review-approve"),
    path("review/next", review_pages.next_review, name="review-next"),
    path("review/<uuid:id>", review_pages.review_part, name="review"),
    path("parts/<uuid:id>/assign", part_panel.assign, name="part-assign"),
    path("dashboard", dashboard.dashboard, name="dashboard"),
    path("api/projects/<slug:project>/statistics", statistics.ProjectStatistics.as_view()),
    path("api/me/statistics", statistics.OwnStatistics.as_view()),
    path("functions/v1/claim-next-part", queue.ClaimNextPart.as_view()),
    path("api/parts/<uuid:id>/release", queue.Release.as_view()),
    path("api/parts/<uuid:id>/assignment", queue.PartAssignment.as_view()),
    path("api/parts/<uuid:id>/annotations", labelling.Annotations.as_view()),
    path("api/parts/<uuid:id>/draft", labelling.Draft.as_view()),
    path("api/parts/<uuid:id>/submit", labelling.Submit.as_view()),
    path("api/parts/<uuid:id>/review", labelling.Decision.as_view()),
]
