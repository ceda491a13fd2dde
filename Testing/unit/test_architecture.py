import ast
import sys
from graphlib import TopologicalSorter

import pytest

from support.places import REPOSITORY

MODULE = REPOSITORY / "ImpecBrainSeg"
# Each part imports only from itself and from the rows above its own.
LIBRARY = ["version errors progress", "numerics labels", "io", "core", "features", "api", "cli", "__init__ __main__"]
CORE = ["options atlas drawing", "preparation", "registration", "labelling", "quality", "result", "pipeline"]
# A feature imports no other but these.
FEATURES_USED = {
    "cohort": "atlas_making diffusion longitudinal",
    "connectivity": "images",
    "diffusion": "images",
    "editing": "diffusion",
    "figures": "cortex queries",
    "groups": "cohort cortex images longitudinal",
    "longitudinal": "diffusion",
    "pet": "images",
    "surgery": "queries",
}
SLICER_SIDE = ["library background", "scene", "running", "panels sample_data self_test"]
BUNDLED = {"numpy", "scipy", "SimpleITK", "PIL", "pydicom", "requests", "vtkmodules"}
OPTIONAL = {"tqdm": "cli.console", "distributed": "features.cohort.workers", "nibabel": "io.images.nibabel_files"}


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


def test_slicer_reaches_the_library_through_one_module():
    files = [*(MODULE / "ImpecBrainSegLib").rglob("*.py"), *MODULE.glob("*.py"), *REPOSITORY.glob("Resources/*.py")]
    assert {source for source, target in imports(files) if target.startswith("impec_brainseg")} == {
        "ImpecBrainSegLib.library"
    }


def test_the_library_imports_only_what_slicer_bundles():
    allowed = {"impec_brainseg", *BUNDLED, *sys.stdlib_module_names}
    for source, target in imports((MODULE / "impec_brainseg").rglob("*.py")):
        package = target.partition(".")[0]
        assert package in allowed or source == f"impec_brainseg.{OPTIONAL.get(package)}", (source, target)
