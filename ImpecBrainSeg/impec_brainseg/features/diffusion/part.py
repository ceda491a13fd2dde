"""The diffusion maps as a part of a result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...core.result.files import ResultFiles
from ...core.result.methods import Methods
from ...core.result.parts import ResultPart
from ...core.result.subject import Subject
from ...io.files import sha256
from ...numerics.grid import nearest_rotation
from ...numerics.sampling import nearest
from ...numerics.tensors import rotated
from .anisotropy import own_anisotropy
from .coherence import better_table
from .maps import MAP_FILES, DiffusionMaps, maps_of
from .report import diffusion_section
from .table import DIFFUSION_TABLE, table_file
from .tensor_fit import Diffusion


@dataclass(frozen=True, kw_only=True)
class DiffusionEntry:
    """`gradients` are the SHA-256 of the table's files, by name."""

    gradients: Mapping[str, str]
    convention: str
    registered_by: str
    warnings: Sequence[str]


def _methods(entry: DiffusionEntry) -> Methods:
    fitted = "Diffusion tensors were fitted by weighted linear least squares."
    return Methods([f"The scan was a diffusion series, and was registered by {entry.registered_by}.", fitted])


DIFFUSION_PART = ResultPart(
    key="diffusion",
    entry_type=DiffusionEntry,
    owns=(*MAP_FILES, DIFFUSION_TABLE).__contains__,
    depends_on=lambda _: True,
    refresh=table_file,
    section=lambda subject, entry: diffusion_section(subject, entry.registered_by, entry.warnings),
    methods=_methods,
)


def with_diffusion(subject: Subject, diffusion: Diffusion, by_anisotropy: bool) -> ResultFiles:
    files, table = subject.files, diffusion.table
    maps = maps_of(files, diffusion.tensors)
    channels = "its b0 alone"
    if by_anisotropy:
        origin = "the atlas's own" if own_anisotropy(subject.atlas) else "one predicted from the atlas's images"
        channels = f"its b0 and its FA together; the FA template was {origin}"
    entry = DiffusionEntry(
        gradients={path.name: sha256(path) for path in table.files},
        convention=table.convention,
        registered_by=channels,
        warnings=_warnings(files, maps, diffusion),
    )
    files = DIFFUSION_PART.stored(files, entry, maps.encoded(files))
    return files.revised(table_file(files))


def _warnings(files: ResultFiles, maps: DiffusionMaps, diffusion: Diffusion) -> list[str]:
    name, turn = diffusion.table.vectors_name, nearest_rotation(files.header_to_true)
    in_true = maps.tensors.with_array(rotated(maps.tensors.array, turn)).moved(files.header_to_true)
    brain = nearest(files.brain, maps.tensors.grid.points(float)) > 0
    better = better_table(in_true, brain, turn @ diffusion.components.to_lps)
    if better is None:
        return [f"Too few voxels hold fibres to check the directions in {name}. Look at the colours in the report."]
    if better:
        title = f"The table in {name}" if diffusion.table.inside else name
        return [
            f"{title} looks flipped or swapped: fibres run on better with its x, y, z taken as {better}. FA and MD "
            "hold, but colours and tensors do not. Correct the table, and segment again."
        ]
    return []
