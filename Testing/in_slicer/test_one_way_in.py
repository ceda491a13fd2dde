"""The panel drives the module's logic, and shows what the library has to say against an answer."""

from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.io.tables import tsv


def test_apply_starts_the_widgets_logic_with_the_chosen_method(window, scan, monkeypatch):
    panel, started = window.open_module(), []
    panel.session.settings.set("atlas", "phantom")
    monkeypatch.setattr(window.widget.logic, "start", lambda *nodes, **options: started.append((nodes, options)))
    panel.run.method.currentIndex = 1
    window.press(panel.run.apply)
    ((nodes, options),) = started
    assert (nodes, options["method"]) == ((scan, None, "phantom"), "classic")
    assert panel.run.method.currentText.startswith("SimpleITK")


def test_a_caveat_is_shown_with_the_answer_that_it_touches_and_goes_with_it(window, phantom_folder, tmp_path):
    files = read_result(phantom_folder)
    rows = [row | {"caveat": "void" * (row["abbreviation"] == "V1_L")} for row in files.volumes]
    marked = files.revised({"volumes.tsv": tsv.format_table(rows, list(rows[0])).encode()})
    panel = window.open_module()
    window.answers.append(write_result(marked, tmp_path, False))
    window.press(panel.inputs.opener.result)
    window.type(panel.find.search, "V1 left")
    assert panel.status.message.text.startswith("V1_L lies partly where the scan shows no tissue")
    window.type(panel.find.search, "V1 right")
    assert (panel.status.message.text, panel.results.notes.text) == ("", "")
