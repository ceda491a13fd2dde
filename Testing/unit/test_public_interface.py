"""What is promised. Lines may be added to public_interface.txt, and never changed or removed."""

import argparse
import ast
import inspect
import re
import runpy
from pathlib import Path

import impec_brainseg
from impec_brainseg.api.longitudinal import Longitudinal
from impec_brainseg.api.plans import Plan
from impec_brainseg.cli import build_parser
from support.places import REPOSITORY


def parameters(name, function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        default = "" if one.default is one.empty else f"={one.default!r}"
        yield f"{name}({place if one.kind is one.POSITIONAL_OR_KEYWORD else 'keyword'}: {one.name}{default})"


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                yield from flags(f"{name} {command}", inner)
        elif action.dest != "help":
            yield from (f"{name} {flag}" for flag in action.option_strings or [action.metavar])


def slicer_classes():
    for file, name in (("ImpecBrainSeg.py", "ImpecBrainSegLogic"), ("ImpecBrainSegLib/scene/outputs.py", "Outputs")):
        tree = ast.parse((REPOSITORY / "ImpecBrainSeg" / file).read_text())
        for method in next(node for node in tree.body if getattr(node, "name", "") == name).body:
            if isinstance(method, ast.FunctionDef) and method.name[0] != "_":
                yield from (f"{name}.{method.name}({one.arg})" for one in (*method.args.args, *method.args.kwonlyargs))


def interface():
    yield from impec_brainseg.__all__
    for name in impec_brainseg.__all__:
        if inspect.isfunction(member := getattr(impec_brainseg, name)):
            yield from parameters(name, member)
    for name, member in inspect.getmembers(impec_brainseg.Result):
        if name[0] != "_":
            yield from parameters(f"Result.{name}", member) if callable(member) else [f"Result.{name}"]
    yield from slicer_classes()
    yield from flags("impec-brainseg", build_parser())


def test_the_interface_is_the_promised_one():
    assert sorted(interface()) == sorted(Path(__file__).with_name("public_interface.txt").read_text().splitlines())


def test_public_functions_document_every_parameter():
    members = [getattr(impec_brainseg, name) for name in impec_brainseg.__all__]
    members += [one for kind in (impec_brainseg.Result, Plan, Longitudinal) for _, one in inspect.getmembers(kind)]
    for function in (one for one in members if inspect.isfunction(one) and one.__name__[0] != "_"):
        documented = re.findall(r"^    (\w+): ", inspect.getdoc(function).partition("Args:")[2], re.MULTILINE)
        assert documented == [name for name in inspect.signature(function).parameters if name != "self"], function


def test_the_manual_names_every_flag_and_only_real_ones():
    pages = [REPOSITORY / "README.md", *(REPOSITORY / "docs").glob("*.md")]
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", "".join(page.read_text("utf-8") for page in pages)))
    real = set(re.findall(r"--[a-z-]+", " ".join(flags("", build_parser()))))
    assert named - {"--no-splash", "--no-main-window", "--python-script", "--scene", "--help"} == real


# What Qt 5 and 6, Slicer and its launcher take for their own, wherever it stands on the command line.
TAKEN = """style stylesheet session widgetcount reverse qmljsdebugger platform platformpluginpath platformtheme plugin
qwindowgeometry qwindowicon qwindowtitle display geometry title icon name visual nograb dograb sync testability
help version home program-path settings-path temporary-path application-information testing ignore-rest
keep-temporary-settings verbose-module-discovery modules-to-ignore additional-module-path additional-module-paths
no-splash no-main-window show-python-console show-python-interactor exit-after-startup ignore-slicerrc attach-process
python-script python-code launch"""


def test_every_flag_has_a_spelling_that_reaches_a_script_in_slicer():
    def actions(parser):
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                yield from (one for inner in action.choices.values() for one in actions(inner))
            elif action.option_strings and action.dest not in ("help", "version"):
                yield action

    for action in actions(build_parser()):
        first = action.option_strings[0].lstrip("-")
        assert first not in (*TAKEN.split(), "c", "h", "i", "I")
        assert not first.startswith(("disable-", "launcher-"))


def test_a_name_that_qt_swallowed_is_recovered(tmp_path):
    recovered = runpy.run_path(REPOSITORY / "Resources/ImpecBrainSegBatch.py")["_with_swallowed_name"]
    (tmp_path / "cmdline").write_bytes(b"Slicer\0--python-script\0b.py\0t1.nii\0--name\0M 1\0")
    assert recovered(["t1.nii"], tmp_path / "cmdline") == ["t1.nii", "--name=M 1"]
