"""Two tabs edit, go offline, reload, submit and withdraw in a seeded random order."""

import random

import pytest

from accounts.rls import service_access
from annotations.models import Annotation
from datasets.vocabulary.label_sets import BUILT_IN
from tests.browser.bench import Bench, push
from tests.support.clients import Api
from tests.support.factories import sample

CLASSES = [name for name in BUILT_IN["mfcad++"] if name not in sample(1).labels]
FACES, STEPS = 5, 16
IS_STILL = """() => document.querySelector("#save-state")?.textContent !== "Saving…" """
QUESTION = "changed in another tab too"


class Tab:
    def __init__(self, page, path, story):
        self.page, self.path, self.story, self.is_offline = page, path, story, False
        page.route("**/api/**", lambda r: r.abort() if self.is_offline else r.continue_())
        self.open()

    def open(self):
        self.page.goto(self.path)
        self.bench = Bench(self.page)
        self.bench.choose("Number")

    def shown(self, face):
        return self.bench.row(face).locator(".grow").text_content()

    def settle(self):
        """Waits for the save, and answers any question. The label that loses is given up."""
        self.page.wait_for_function(IS_STILL)
        shown = self.page.locator("#problem:visible")
        while QUESTION in (text := "".join(shown.all_inner_texts())):
            here, there = text.split(": ")[1].split(" there")[0].split(" here, and ")
            keeps = self.story.dice.random() < 0.5
            self.story.given_up.add(there if keeps else here)
            choice = "Keep these labels" if keeps else "Use the other labels"
            self.page.get_by_role("button", name=choice).click()
            self.page.wait_for_function(IS_STILL)

    def edit(self):
        face, name = self.story.dice.randrange(FACES), CLASSES[len(self.story.made)]
        self.story.given_up.add(self.shown(face))
        self.story.made[name] = face
        self.page.keyboard.press("Escape")
        self.bench.label(face, name)

    def switch_network(self):
        self.is_offline = not self.is_offline

    def submit(self):
        self.page.locator("#submit").click()
        self.page.wait_for_function(
            "() => location.pathname === '/queue' || document.querySelector('#submit:enabled')"
        )
        if self.page.url.endswith("/queue"):
            self.story.submitter = self


class Story:
    """Every edit uses a class of its own, so that each label can be followed to its end."""

    def __init__(self, seed):
        self.dice, self.made, self.given_up, self.submitter = random.Random(seed), {}, set(), None


@pytest.mark.parametrize("seed", [1, 2])
def test_no_label_is_lost_without_a_question(visit, team, seed):
    [part] = push(team, {"part": sample(1).step}, {"part": sample(1).labels})
    api, story = Api(annotator := team.member("annotator")), Story(seed)
    api.claim()
    page = visit(annotator, viewport={"width": 920, "height": 600})
    tabs = [Tab(each, f"/queue/{part.pk}", story) for each in (page, page.context.new_page())]

    def withdraw():
        assert api.post(f"/api/parts/{part.pk}/withdraw").status_code < 300
        story.submitter.open()
        story.submitter.settle()
        story.submitter = None

    for _ in range(STEPS):
        tab = story.dice.choice(tabs)
        if tab is story.submitter:
            withdraw()
            continue
        steps = [tab.edit] * 4 + [tab.switch_network] * 2 + [tab.submit]
        tab.settle()
        story.dice.choice(steps if story.submitter else [*steps, tab.open])()
        if tab is not story.submitter:
            tab.settle()

    if story.submitter:
        withdraw()
    for tab in tabs * 2:
        tab.is_offline = False
        tab.open()
        tab.settle()
    with service_access():
        draft = Annotation.objects.get(part=part, kind="draft")
    kept = {BUILT_IN["mfcad++"][number] for number in draft.labels}
    assert story.made.keys() - story.given_up
    assert story.made.keys() - story.given_up <= kept
