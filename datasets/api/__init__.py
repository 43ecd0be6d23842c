"""The REST API's views and serializers for projects, parts, pushes, pulls and snapshots."""
