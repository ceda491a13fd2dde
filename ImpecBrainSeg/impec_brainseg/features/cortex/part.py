"""The cortex as a part of a result."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...core.atlas.model import AREAS, STRUCTURES, TISSUES
from ...core.drawing import pictures, plots
from ...core.drawing.markup import Html, bullets, picture, table, tag
from ...core.result.files import ResultFiles
from ...core.result.methods import Methods
from ...core.result.parts import ResultPart
from ...core.result.subject import Subject
from ...io.images.image_file import ImageFile
from ...io.tables import tsv
from ...numerics.threads import thread_map, together
from .common_mesh import MeshEntry
from .files import CORTEX_FILES, FLAT_MAPS, PROFILES, THICKNESS_TABLE, flat_map_file
from .measuring import measure_cortex
from .pictures import flat_areas, flat_values

LAPLACE = (
    "Jones et al. 2000, Three-dimensional mapping of cortical thickness using Laplace's equation, Human Brain Mapping "
    "11:12-32"
)


@dataclass(frozen=True, kw_only=True)
class CortexEntry:
    """`image` is what the profiles show, if not the scan. `mesh` is the common one, if the result has that."""

    image: str | None = None
    mesh: MeshEntry | None = None
    warnings: Sequence[str] = ()


def _section(subject: Subject, entry: CortexEntry) -> Html:
    files, columns = subject.files, ("abbreviation", "name", "thickness_mm", "sd_mm", "surface_mm2", "caveat")
    rows = [row | {"caveat": row.get("caveat") or ""} for row in files.rows(THICKNESS_TABLE)]
    cells = [[tsv.MISSING if row[one] is None else row[one] for one in columns] for row in rows]
    flat_maps = {kind: png for kind in FLAT_MAPS if (png := files.files.get(flat_map_file(kind)))}
    return tag(
        "section",
        tag("h2", "Cortex"),
        bullets(entry.warnings),
        *(picture(pictures.decoded(png), f"flat map: {kind}") for kind, png in flat_maps.items()),
        tag("details", tag("summary", "thickness by area"), table(columns, cells)),
    )


def _methods(entry: CortexEntry) -> Methods:
    sentences = [
        "Cortical thickness is the length of the streamlines of Laplace's equation between the white and the pial "
        "surface (Jones et al. 2000), and an area has the median of its voxels."
    ]
    sentences += [f"It was also sampled at the vertices of {entry.mesh.name}."] if entry.mesh else []
    return Methods(sentences, [LAPLACE])


CORTEX_PART = ResultPart(
    key="cortex",
    entry_type=CortexEntry,
    owns=CORTEX_FILES.__contains__,
    depends_on=(AREAS, TISSUES, STRUCTURES).__contains__,
    section=_section,
    methods=_methods,
)


def with_cortex(subject: Subject, image: ImageFile | None = None) -> ResultFiles:
    """The result with the cortex's files added. Profiles and a flat map show `image`, or else the scan."""
    cortex = measure_cortex(subject, image)
    drawn = {f"{PROFILES}.png": plots.profile_picture(cortex.quartiles)}
    if flat := cortex.flat_map:
        flat_maps = together(
            lambda: flat_areas(flat),
            lambda: flat_values(flat, cortex.thickness_mm, "mm"),
            lambda: flat_values(flat, cortex.values, f"in {image.name if image else 'the scan'}"),
        )
        drawn |= zip(map(flat_map_file, FLAT_MAPS), flat_maps, strict=True)
    own = cortex.files | dict(zip(drawn, thread_map(pictures.encoded, drawn.values()), strict=True))
    entry = CortexEntry(image=image.name if image else None, mesh=cortex.mesh, warnings=cortex.notes)
    return CORTEX_PART.stored(subject.files, entry, own)
