from playwright.sync_api import expect

from tests.support.factories import sample

# Stands in for a dropped folder, which a script can't put into a real drag event.
READ_A_DROP = """async () => {
    const { droppedFiles } = await import("/static/js/upload.js");
    const entry = (fullPath, more) => ({ fullPath, name: fullPath.split("/").pop(), ...more });
    const file = (path) => entry(path, { isFile: true, file: (give) => give({ name: path }) });
    const folder = (path, inside) =>
        entry(path, { createReader: () => ({ readEntries: (give) => give(inside.splice(0)) }) });
    const root = folder("/in", [
        file("/in/a.step"),
        file("/in/._a.step"),
        entry("/in/link.step", { isFile: true, file: (_, fail) => fail(new Error()) }),
        folder("/in/.old", [file("/in/.old/b.step"), file("/in/.old/notes")]),
    ]);
    const found = await droppedFiles({ items: [{ webkitGetAsEntry: () => root }] });
    return found.map(({ name, problem }) => [name, Boolean(problem)]);
}"""


def test_files_from_another_system_add_no_part_and_what_is_left_out_is_named(visit, team):
    page, step = visit(team.member("engineer")), sample(1).step

    def choose(files, summary):
        chosen = [{"name": n, "mimeType": "text/plain", "buffer": b} for n, b in files.items()]
        page.locator("#files").set_input_files(chosen)
        expect(page.locator("#upload-summary")).to_have_text(summary)

    choose({"Tr\u00e4ger.step": step}, "1 added, 0 already here, 0 refused.")
    copied = {"TRA\u0308GER.STP": step.replace(b"\n", b"\r\n"), "._a.step": b"\0", "b.x_t": b"x"}
    choose(copied, "0 added, 1 already here, 1 refused.")
    expect(page.locator("#upload-notes li")).to_contain_text(["b.x_t: ", "line endings differ"])
    assert page.evaluate(READ_A_DROP) == [
        ["/in/a.step", False],
        ["in/link.step", True],
        ["in/.old/b.step", True],
    ]
