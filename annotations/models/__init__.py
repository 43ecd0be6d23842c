from annotations.models.assignments import Assignment
from annotations.models.versions import Annotation, Review

__all__ = ["Annotation", "Assignment", "Review"]
