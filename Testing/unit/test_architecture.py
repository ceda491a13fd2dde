import ast
import inspect
import re
import sys
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from impec_brainseg.api import types
from support.places import REPOSITORY

MODULE = REPOSITORY / "ImpecBrainSeg"
API = MODULE / "impec_brainseg" / "api"
# Each part imports only from itself and from the rows above its own.
LIBRARY = [
    "version errors progress glossary InputError __version__",
    "numerics labels",
    "io",
    "core",
    "features",
    "api",
    "cli",
    "__init__ __main__",
]
CORE = ["options atlas drawing", "preparation", "registration", "labelling", "injury", "quality", "result", "pipeline"]
# A feature imports no other but these.
FEATURES_USED = {
    "alignment": "images",
    "cohort": "atlas_making cortex diffusion longitudinal parts",
    "connectivity": "images",
    "cortex": "atlas_making",
    "diffusion": "images",
    "figures": "cortex images queries",
    "groups": "alignment cohort cortex images longitudinal",
    "longitudinal": "diffusion parts",
    "parts": "alignment cortex ct diffusion surgery",
    "pet": "images",
    "surgery": "ct queries",
}
SLICER_SIDE = ["background", "scene", "running", "logic", "panels sample_data self_test"]
BUNDLED = {"numpy", "scipy", "SimpleITK", "PIL", "pydicom", "requests", "vtkmodules"}
OPTIONAL = {
    "tqdm": "cli.console",
    "distributed": "features.cohort.workers",
    "nibabel": "io.images.nibabel_files",
    "tifffile": "io.images.micrographs",
    "pandas": "api.rows",
}


def imports(paths):
    """Pairs of dotted names: a module, and something that it imports."""
    for path in paths:
        parts = path.relative_to(MODULE if MODULE in path.parents else path.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((".".join(parts), alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [*(parts[: -node.level] if node.level else ()), *filter(None, [node.module])]
                yield from ((".".join(parts), ".".join([*base, alias.name])) for alias in node.names)


def between_parts(package):
    """Pairs of a package's folders or files, the first of which imports the second."""
    found = imports(MODULE.joinpath(*package.split(".")).rglob("*.py"))
    inner = (pair for pair in found if pair[1].startswith(f"{package}."))
    pairs = {tuple(name.removeprefix(f"{package}.").partition(".")[0] for name in pair) for pair in inner}
    return {(own, other) for own, other in pairs if own != other}


@pytest.mark.parametrize(
    ("package", "rows"),
    [("impec_brainseg", LIBRARY), ("impec_brainseg.core", CORE), ("ImpecBrainSegLib", SLICER_SIDE)],
)
def test_imports_point_one_way(package, rows):
    row_of = {part: number for number, row in enumerate(rows) for part in row.split()}
    assert not [(own, other) for own, other in between_parts(package) if row_of[other] >= row_of[own]]


def test_features_use_each_other_only_as_listed_and_in_no_circle():
    listed = {own: others.split() for own, others in FEATURES_USED.items()}
    assert between_parts("impec_brainseg.features") == {(own, other) for own in listed for other in listed[own]}
    TopologicalSorter(listed).prepare()


def defined_in(path):
    body = ast.parse(path.read_text("utf-8")).body
    assigned = {
        target.id
        for node in body
        if isinstance(node, ast.Assign)
        for target in node.targets[:1]
        if isinstance(target, ast.Name)
    }
    return assigned | {node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)}


def test_the_command_line_and_slicer_use_only_what_the_api_defines():
    slicer_side = [
        *(MODULE / "ImpecBrainSegLib").rglob("*.py"),
        *MODULE.glob("*.py"),
        *REPOSITORY.glob("Resources/*.py"),
    ]
    for source, target in imports([*slicer_side, *(MODULE / "impec_brainseg" / "cli").glob("*.py")]):
        package, *path = target.split(".")
        if package != "impec_brainseg" or path in (["InputError"], ["__version__"]):
            continue
        if path[0] == "cli":  # The batch script is the command line, run by Slicer.
            assert source.startswith(("impec_brainseg.cli", "ImpecBrainSegBatch")), (source, target)
        else:
            assert path[0] == "api", (source, target)
            assert path[1] == "types" or path[2] in defined_in(API / f"{path[1]}.py"), (source, target)


def test_the_apis_types_hold_no_operation():
    offered = {name: one for name, one in vars(types).items() if name[0] != "_"}
    assert not [name for name, one in offered.items() if inspect.isfunction(one) or inspect.ismodule(one)]


def test_slicer_and_the_command_line_leave_a_results_private_state_alone():
    files = [*(MODULE / "ImpecBrainSegLib").rglob("*.py"), *(MODULE / "impec_brainseg" / "cli").glob("*.py")]
    assert not [path.name for path in files if re.search(r"\._(subject|asking)\b", path.read_text("utf-8"))]


def test_no_class_name_has_two_meanings():
    trees = (ast.parse(path.read_text("utf-8")) for path in MODULE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert not [name for name, count in names.items() if count > 1 and name[0] != "_"]


def test_the_library_imports_only_what_slicer_bundles():
    allowed = {"impec_brainseg", *BUNDLED, *sys.stdlib_module_names}
    for source, target in imports((MODULE / "impec_brainseg").rglob("*.py")):
        package = target.partition(".")[0]
        assert package in allowed or source == f"impec_brainseg.{OPTIONAL.get(package)}", (source, target)
