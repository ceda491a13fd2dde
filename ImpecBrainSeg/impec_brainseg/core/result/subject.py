"""A result together with what it knows of its atlas: what every question starts from."""

import copy
import itertools
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...io.frames import flip_ras_lps
from ...labels import Named, look_up
from ...numerics.grid import Array, Grid, Volume, mean_scale, picked
from ...numerics.sampling import nearest
from ..atlas.checksums import layer_checksum
from ..atlas.model import Atlas, Layer, cut_to_brain
from ..atlas.store import AtlasSource, Store
from ..atlas.versions import AtlasVersion, is_true_copy
from ..labelling.scores import Scores
from .atlas_labels import PackedLabels
from .caveats import Caveats
from .files import ResultFiles
from .layout import ATLAS_LABELS, corrected_file


class Subject:
    """A result carries its atlas's labels. Only one of format 1, or a flat map, needs the atlas itself.

    `notes` gather what the answer in hand had to leave out, until the api passes them on.
    """

    def __init__(
        self, files: ResultFiles, store: Store, atlas: AtlasSource | None = None, *, takes_atlas: bool = True
    ) -> None:
        """`takes_atlas` if the user has a way to say where the atlas is."""
        self._may_ask = takes_atlas and not atlas
        self.files, self._store, self._source = files, store, atlas
        self.notes: list[str] = []
        self._layers: dict[str, Layer] = {}
        self._scores: dict[str, Scores] = {}
        self._caveats = Caveats(files)
        self.missing_atlas = ""  # what a question found, if it had to do without

    @property
    def caveats(self) -> Caveats:
        if self._caveats.files is not self.files:
            self._caveats = Caveats(self.files)
        return self._caveats

    def with_files(self, files: ResultFiles) -> "Subject":
        """A copy that shares what has been decoded. `files` must have the same labels."""
        other = copy.copy(self)
        other.files, other.notes = files, []
        return other

    def revise(self, files: ResultFiles) -> None:
        """Take other files of the same run, and forget what was derived from the labels."""
        self.files, self._scores = files, {}
        for name in ("in_atlas", "cut_faces"):
            vars(self).pop(name, None)

    @cached_property
    def _packed(self) -> PackedLabels | None:
        data = self.files.files.get(ATLAS_LABELS)
        return None if data is None else PackedLabels(data, f"{self.files.name}_{ATLAS_LABELS}")

    @cached_property
    def _found(self) -> Atlas | InputError:
        """Kept even if it failed, so that no question waits for the network twice."""
        try:
            return self._store.load(self._source or self.files.record.atlas.location)
        except InputError as error:
            if self._source:
                raise
            return error

    @property
    def atlas(self) -> Atlas:
        if isinstance(self._found, InputError):
            title = self.files.record.atlas.title
            remedy = "give it with --atlas" if self._may_ask else "put it back"
            raise InputError(f"This needs the {title} atlas; if it has moved, {remedy}. {self._found}")
        return self._found

    @property
    def atlas_to_install(self) -> str:
        """The built-in atlas that a question would start to download, if any."""
        location = self.files.record.atlas.location
        return location if not self._packed and not self._source and self._store.needs_install(location) else ""

    @cached_property
    def has_atlas_labels(self) -> bool:
        if self._packed or isinstance(self._found, Atlas):
            return True
        self.missing_atlas = (
            f"The {self.files.record.atlas.title} atlas is missing, so scores are n/a, and the stereotaxic frame is "
            f"fitted to the result's own brain mask. {self._found}"
        )
        return False

    @cached_property
    def atlas_grid(self) -> Grid:
        run = self.files.record
        return self.files.open(corrected_file(run.contrast, run.atlas.name)).grid

    @cached_property
    def atlas_mask(self) -> Volume:
        """The atlas's brain; without the atlas, as much of it as the result shows."""
        if self._packed:
            return self._packed.mask
        if self.has_atlas_labels:
            return self.atlas.mask
        inside = nearest(self.files.brain, self.files.mapping.to_scan(self.atlas_grid.points()))
        return cut_to_brain(Volume(inside, self.atlas_grid), {})[0]

    @cached_property
    def size_mm(self) -> float:
        """The cube root of the volume of the atlas's brain."""
        return float(self.atlas_mask.filled_mm3 ** (1 / 3))

    @cached_property
    def midline_mm(self) -> float:
        """The x of the atlas's plane of symmetry, in LPS."""
        return float(self.atlas_mask.filled_points(every=3)[0].mean())

    @property
    def commissures(self) -> Array | None:
        """The anterior and the posterior one in the atlas, as columns."""
        points = [self.files.record.atlas.anterior_commissure, self.files.record.atlas.posterior_commissure]
        return None if None in points else flip_ras_lps(np.array(points)).T

    def check_layer(self, name: str) -> str:
        if name not in self.files.layers:
            raise InputError(f"This result has no layer {name!r}. Choose one of {', '.join(self.files.layers)}.")
        return name

    def find(self, name: str) -> Named:
        """The labels that a user means, with a note where one name covers several."""
        named = look_up(self.files.tables, name)
        self.notes += [named.note] if named.note and named.note not in self.notes else []
        return named

    @cached_property
    def other_areas(self) -> dict[str, Layer]:
        """Other atlases' opinions of the areas, in the atlas."""
        return self._packed.other_areas() if self._packed else {}

    def atlas_layer(self, name: str) -> Layer:
        if name not in self._layers:
            table = self.files.table(self.check_layer(name))
            self._layers[name] = self._packed.layer(name, table) if self._packed else self.verified_layer(name)
        return self._layers[name]

    def verified_layer(self, name: str) -> Layer:
        """From the atlas itself, if it is the one that made this result or a true copy of that version."""
        layer, facts = self.atlas.layers.get(name), self.files.record.atlas
        if layer and layer_checksum(layer) == facts.layers[name]:
            return layer
        number = facts.version
        seals = self._store.seals.get(AtlasVersion(facts.name, number), {}) if number else {}
        if layer and name in seals and is_true_copy(layer.labels, self.atlas.grid, seals[name]):
            return layer
        raise InputError(
            f"The {name} of the atlas at {self.atlas.location} are not those that {self.files.name} was made with. "
            f"{'Give that atlas with --atlas' if self._may_ask else 'Use that atlas'}, or segment the scan again."
        )

    @cached_property
    def sealed_version(self) -> AtlasVersion | None:
        """The built-in atlas that made this result, on any machine. One of format 1 can only be taken at its word."""
        facts = self.files.record.atlas
        if not self._packed:
            return AtlasVersion(facts.name, facts.version) if facts.version else None
        layers = {name: self.atlas_layer(name) for name in self.files.layers}
        return self._store.sealed_version(facts.name, facts.version, layers, self.atlas_grid)

    @property
    def sigma_mm(self) -> float:
        return float(self.files.record.atlas.score_sigma_mm)

    @cached_property
    def in_atlas(self) -> Array:
        """Where each voxel of the brain's box lies in the atlas."""
        return self.files.mapping.grid_to_atlas(self.files.brain.grid)

    @cached_property
    def cut_faces(self) -> Volume:
        """The brain's voxels on the scan's faces, where the atlas has it go on for more than a voxel."""
        brain = self.files.brain
        cut = np.zeros(brain.grid.shape, bool)
        for axis, (end, steps) in itertools.product(range(3), ((0, -1.5), (-1, 1.5))):
            face = np.zeros_like(cut)
            np.moveaxis(face, axis, 0)[end] = np.moveaxis(brain.array, axis, 0)[end] > 0
            beyond = brain.with_array(face).filled_points() + steps * brain.grid.matrix[:3, axis, None]
            if self.has_atlas_labels:
                cut[face] |= nearest(self.atlas_mask, self.files.mapping.to_atlas(beyond))
            else:
                cut[face] |= ~self.files.grid.contains(beyond)
        return brain.with_array(cut)

    @property
    def true_scale(self) -> float:
        """True millimetres to each of the header's."""
        return mean_scale(self.files.header_to_true)

    @property
    def half_voxel_mm(self) -> float:
        """True millimetres from the centre of one of the scan's voxels to its nearest face."""
        return float(self.true_scale * self.files.grid.spacing_mm.min() / 2)

    def scores(self, layer: str) -> Scores:
        """At the layer's non-zero voxels, in their order."""
        if layer not in self._scores:
            labels = self.files.labels(self.check_layer(layer)).array
            inside = labels > 0
            self._scores[layer] = Scores(
                self.atlas_layer(layer), self.sigma_mm, picked(self.in_atlas, inside), labels[inside]
            )
        return self._scores[layer]
