"""The host is worth only as much as it is strict."""

import ast
import json
import subprocess
import sys

import pytest

from support.places import REPOSITORY, unpublished


def test_stand_ins_offer_only_what_slicer_offers(host):
    from slicer_host.widgets import STAND_INS

    lines = (REPOSITORY / "Testing/slicer_host/real_members.txt").read_text().splitlines()
    listed = {(owner, name) for owner, *names in map(str.split, lines) if owner != "#" for name in names}
    offered = {(kind.__name__, signal) for kind in STAND_INS for signal in kind.SIGNALS}
    for kind in STAND_INS:
        signals = {one.partition("(")[0] for one in kind.SIGNALS}
        for key, value in vars(kind).items():
            if key[0].islower() and key not in signals and not hasattr(kind.BASE, key):
                offered.add((kind.__name__, key if isinstance(value, property) else f"{key}()"))
    assert offered == listed
    if path := unpublished("slicer/widget-api.json"):
        check_against_the_headers(STAND_INS, json.loads(path.read_text()))


def check_against_the_headers(stand_ins, api):
    for kind in stand_ins:
        name, real = kind.__name__, {"properties": set(), "read_only": set(), "methods": set(), "signals": set()}
        while name in api:
            real, name = {key: names | set(api[name][key]) for key, names in real.items()}, api[name]["base"]
        assert name in (kind.BASE.__name__, "ctkLayoutFactory")
        assert set(kind.SIGNALS) <= real["signals"]
        own = {key: value for key, value in vars(kind).items() if key[0].islower() and key != "staticMetaObject"}
        for key, value in own.items():
            allowed = (
                real["properties"] | real["read_only"]
                if isinstance(value, property)
                else real["methods"] | {one.partition("(")[0] for one in kind.SIGNALS}
            )
            assert key in allowed or hasattr(kind.BASE, key), f"{kind.__name__}.{key}"


def test_the_module_and_the_host_use_only_the_applications_names(host):
    """Without the application's own list, the module is held to the host's names, which are more."""
    from slicer_host.names import applications_names

    names = applications_names() or {name: dir(sys.modules[name]) for name in ("slicer", "slicer.util", "qt", "ctk")}
    for module, known in names.items():
        assert {name for name in vars(sys.modules[module]) if name[0] != "_"} <= set(known)
    folder = REPOSITORY / "ImpecBrainSeg"
    files = [*folder.glob("*.py"), *(folder / "ImpecBrainSegLib").rglob("*.py"), *REPOSITORY.glob("Resources/*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    used = {(ast.unparse(node.value), node.attr) for node in nodes if isinstance(node, ast.Attribute)}
    assert ("slicer.util", "RenderBlocker") in used
    assert [(owner, name) for owner, name in used if name not in names.get(owner, [name])] == []


def test_qt_follows_pythonqts_rules(host):
    import qt
    import slicer

    button, heard = qt.QPushButton("a"), []
    with pytest.raises(TypeError):
        button.text()
    for misuse in (
        lambda: setattr(button, "txet", "b"),
        lambda: button.txet,
        lambda: button.connect("clicked(int)", print),
        lambda: slicer.qMRMLNodeComboBox().addItem,
        lambda: slicer.app.mainWindow,
    ):
        with pytest.raises(AttributeError):
            misuse()
    button.connect("clicked(bool)", lambda value="default": heard.append(value))
    button.connect("clicked()", lambda value="default": heard.append(value))
    button.click()
    assert heard == [False, "default"]


def hosted(tmp_path, code, *arguments):
    start = "import sys; sys.path.insert(0, 'Testing'); from slicer_host.application import Host; "
    start += "host = Host(sys.argv.pop(1)); "
    return subprocess.run(
        [sys.executable, "-c", start + code, tmp_path, *arguments], cwd=REPOSITORY, capture_output=True, text=True
    )


def test_loading_the_module_imports_none_of_its_work(host, tmp_path):
    done = hosted(
        tmp_path, "host.load_module(); print([m for m in sys.modules if m.lower().startswith(('impec', 'simpleitk'))])"
    )
    assert done.stdout.strip() == "['ImpecBrainSeg']", done.stderr


BATCH = (
    "import runpy; runpy.run_path('Resources/ImpecBrainSegBatch.py', run_name='__main__'); print('Slicer would hang')"
)


@pytest.mark.long
def test_the_batch_script_saves_a_scene_and_always_exits(host, logic, phantom_file, tmp_path):
    done = hosted(
        tmp_path, BATCH, phantom_file, "--atlas", "phantom", "-o", tmp_path / "out", "--scene", tmp_path / "s.mrb"
    )
    assert (done.returncode, "hang" in done.stdout) == (0, False), done.stderr
    host.load_scene(tmp_path / "s.mrb")
    assert logic.outputs(host.scene.GetFirstNodeByName("head")).result.quality.verdict == "pass"
    assert host.scene.GetSingletonNode("Red", "vtkMRMLSliceCompositeNode").GetBackgroundVolumeID()
    assert host.scene.GetFirstNodeByName("head cortex L")
    refused = hosted(tmp_path, BATCH, "cohort", tmp_path / "absent.tsv", "-o", tmp_path / "study")
    assert (refused.returncode, "does not exist" in refused.stderr) == (2, True)
    broken = hosted(
        tmp_path,
        "import impec_brainseg.core.pipeline as p; p.segment_scan = None; " + BATCH,
        phantom_file,
        "-o",
        tmp_path / "x",
    )
    assert (broken.returncode, "hang" in broken.stdout) == (1, False)
