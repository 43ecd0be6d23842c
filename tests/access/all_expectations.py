"""The cases of `expectations.py`, together with those of each module in `subjects`."""

from tests.access import expectations, subjects

EXPECTATIONS = {model: list(cases) for model, cases in expectations.EXPECTATIONS.items()}
for more in subjects.collect("EXPECTATIONS"):
    for model, cases in more.items():
        EXPECTATIONS.setdefault(model, []).extend(cases)
