import ast
import sys

from support.places import REPOSITORY

MODULE = REPOSITORY / "ImpecBrainSeg"
# Each part imports only from itself and from the rows above its own.
LIBRARY = [
    "version errors progress",
    "numerics labels options",
    "io",
    "atlas",
    "preparation",
    "registration",
    "labelling",
    "cortex",
    "quality",
    "result",
    "analysis",
    "diffusion",
    "connectivity",
    "surgery",
    "report",
    "histology",
    "pipeline",
    "making",
    "study",
    "api",
    "cli",
    "__init__ __main__",
]
SLICER_SIDE = ["library background", "scene", "running", "panels sample_data self_test"]
BUNDLED = {"numpy", "scipy", "SimpleITK", "PIL", "pydicom", "requests", "vtkmodules"}
OPTIONAL = {"tqdm": "cli.console", "distributed": "study.workers", "nibabel": "io.images.nibabel_files"}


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


def upward_imports(package, rows):
    row_of = {part: number for number, row in enumerate(rows) for part in row.split()}
    for source, target in imports((MODULE / package).rglob("*.py")):
        if target.startswith(f"{package}."):
            own, other = source.split(".")[1], target.split(".")[1]
            if own != other and row_of[other] >= row_of[own]:
                yield source, target


def test_imports_point_one_way():
    assert not list(upward_imports("impec_brainseg", LIBRARY))
    assert not list(upward_imports("ImpecBrainSegLib", SLICER_SIDE))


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
