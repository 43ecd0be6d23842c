"""Reads a form from a page, to post it as a browser would."""

from html.parser import HTMLParser


def form_of(page, element_id):
    """The values of the form at or inside this element, if nobody touches it."""
    reader = _Reader(element_id)
    reader.feed(page.text)
    return reader.fields


class _Reader(HTMLParser):
    def __init__(self, element_id):
        super().__init__()
        self.element_id, self.inside, self.fields = element_id, False, {}
        self.select = self.takes_text = None

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        name, kind = given.get("name"), given.get("type")
        self.inside |= given.get("id") == self.element_id
        if not self.inside:
            return
        if tag == "input" and name and kind != "submit":
            if kind != "checkbox" or "checked" in given:
                default = "on" if kind == "checkbox" else ""
                self.fields.setdefault(name, []).append(given.get("value", default))
        elif tag == "select":
            self.select = name
        elif tag == "textarea":
            self.fields[name], self.takes_text = [""], name
        elif (
            tag == "option"
            and self.select
            and ("selected" in given or self.select not in self.fields)
        ):
            self.fields[self.select] = [given.get("value", "")]
            self.takes_text = None if "value" in given else self.select

    def handle_data(self, data):
        if self.takes_text:
            self.fields[self.takes_text] = [data.strip()]

    def handle_endtag(self, tag):
        self.takes_text = None
        self.select = None if tag == "select" else self.select
        self.inside &= tag != "form"
