"""The tables for assignments, label versions, reviews and runs, each with its policies."""

from annotations.models.admission import AnnotatorStatus, ExamAnswer
from annotations.models.agent_runs import AgentRun
from annotations.models.assignments import Assignment
from annotations.models.bookmarks import QueueBookmark
from annotations.models.evaluations import Evaluation, PushedLabels, ScoredPart
from annotations.models.inference import InferenceProgress, InferenceRun, Outcome, Prediction
from annotations.models.label_access import LabelAccess
from annotations.models.ledger import WorkEntry
from annotations.models.runs import RunState
from annotations.models.summaries import ProjectSummary
from annotations.models.training import PreLabelModel, Training
from annotations.models.versions import Annotation, Review

__all__ = [
    "AgentRun",
    "Annotation",
    "AnnotatorStatus",
    "Assignment",
    "Evaluation",
    "ExamAnswer",
    "InferenceProgress",
    "InferenceRun",
    "LabelAccess",
    "Outcome",
    "PreLabelModel",
    "Prediction",
    "ProjectSummary",
    "PushedLabels",
    "QueueBookmark",
    "Review",
    "RunState",
    "ScoredPart",
    "Training",
    "WorkEntry",
]
