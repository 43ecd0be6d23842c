"""Routes for label sets and snapshots."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []
