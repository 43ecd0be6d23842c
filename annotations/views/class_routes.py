"""Routes for changes of class."""

from django.urls import URLPattern

urlpatterns: list[URLPattern] = []
