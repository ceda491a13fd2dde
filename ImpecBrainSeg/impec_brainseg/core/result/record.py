"""run.json, typed: how a result was made. A field that an earlier format lacks has a default."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ...errors import InputError
from ...io.files import check_format, encode_json, parse_json
from ...io.points.pairs import PointPair
from ...io.typed_json import from_json, keys_of, to_json
from ..options import Options
from ..quality.verdict import Quality

FORMAT = 2
LESION_MASKED = "--lesion"
MEAN_SCAN, VISIT_KEY = "the mean of the visits", "longitudinal"
Entry = TypeVar("Entry")
_BUILT_IN_AT_FORMAT_1 = ("marmoset", "marmoset-extended", "macaque")


@dataclass(frozen=True)
class PairRecord:
    name: str
    atlas_lps: Sequence[float]
    scan_lps: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class InputRecord:
    """`lesion`, `mask` and `also` are the names of those files, if they were given."""

    file: str
    sha256: str
    lesion: str | None = None
    mask: str | None = None
    pairs: Sequence[PairRecord] = ()
    also: str | None = None
    header_to_true_lps: Sequence[Sequence[float]]


@dataclass(frozen=True)
class FusedAtlas:
    name: str
    licence: str
    credits: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class AtlasRecord:
    """Only a built-in atlas has a `version`. `layers` are checksums, and the commissures are RAS."""

    name: str
    version: int | None = None
    location: str
    sha256: str
    layers: Mapping[str, str]
    licence: str
    credits: Sequence[str]
    fused_with: Sequence[FusedAtlas] = ()
    flat_map: bool = True
    synthetic: bool
    score_sigma_mm: float
    anterior_commissure: Sequence[float] | None
    posterior_commissure: Sequence[float] | None

    @property
    def title(self) -> str:
        return self.location if self.version else self.name


@dataclass(frozen=True, kw_only=True)
class StartRecord:
    """`found_by` is "landmarks" or "search". Only a specimen has a `hemisphere` or a `medium`."""

    found_by: str = field(metadata={"key": "from"})
    template: str
    same_contrast: bool
    hemisphere: str | None = None
    medium: float | None = None


@dataclass(frozen=True, kw_only=True)
class Edit:
    layer: str
    date: str
    voxels_changed: int
    dropped_cortex: bool


@dataclass(frozen=True)
class VisitEntry:
    """In a visit's record: the names of all that it was fitted with, and what the fit of their mean was given."""

    visits: Sequence[str]
    with_also: bool = False
    with_mask: bool = False
    with_pairs: bool = False


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """`entries` are the other keys of run.json. Each belongs to a feature, which reads it with `entry`."""

    format: int = FORMAT
    versions: Mapping[str, str]
    date: str
    options: Options
    contrast: str
    input: InputRecord
    atlas: AtlasRecord
    start: StartRecord
    brain_box_ijk: Sequence[Sequence[int]]
    quality: Quality
    warnings: Sequence[str]
    seconds: Mapping[str, float] = field(default_factory=dict)
    edits: Sequence[Edit] = ()
    files: Sequence[str] = ()
    entries: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str, name: str) -> "RunRecord":
        content = parse_json(text, name)
        check_format(content, FORMAT, name)
        entries = {key: value for key, value in content.items() if key not in keys_of(cls)}
        record = _checked(cls, content | {"entries": entries}, name)
        if record.predates_search:
            record = replace(record, options=replace(record.options, lesion_search=False))
        if record.format == 1 and record.atlas.location in _BUILT_IN_AT_FORMAT_1:  # Only version 1 existed then.
            return replace(record, atlas=replace(record.atlas, location=f"{record.atlas.location}@1", version=1))
        return record

    def encoded(self) -> bytes:
        content = to_json(self)
        entries = content.pop("entries")
        if not self.edits:
            del content["edits"]
        if self.predates_search:
            del content["options"]["lesion_search"]
        return encode_json(content | entries)

    def entry(self, key: str, kind: type[Entry]) -> Entry | None:
        return _checked(kind, self.entries[key], f"The entry {key} of run.json") if key in self.entries else None

    def with_entry(self, key: str, entry: object) -> "RunRecord":
        """None removes it."""
        entries = {**self.entries, key: to_json(entry)}
        return replace(self, entries={name: one for name, one in entries.items() if one is not None})

    @property
    def release(self) -> str:
        return self.versions["impec-brainseg"]

    @property
    def brain_mm3(self) -> float:
        return float(self.quality.measures["brain_mm3"])

    @property
    def predates_search(self) -> bool:
        """Whether its release could not yet search for a lesion."""
        return "was_searched" not in self.quality.measures

    @property
    def lesion_mm3(self) -> float:
        return float(self.quality.measures.get("lesion_mm3", 0))

    @property
    def is_lesion_proposed(self) -> bool:
        """Whether the search found one. Nobody has then checked it."""
        return bool(self.lesion_mm3) and not self.input.lesion

    @property
    def voxel_mm(self) -> float:
        """The longest side."""
        return float(self.quality.measures.get("coarsest_voxel_mm", 0))

    @property
    def point_pairs(self) -> list[PointPair]:
        return [
            PointPair(pair.name, np.array(pair.atlas_lps), np.array(pair.scan_lps), is_in_atlas=True)
            for pair in self.input.pairs
        ]

    @property
    def provenance(self) -> dict[str, object]:
        """All but `voxel_mm` that changes a result's numbers and is not the animal, under names for a message."""
        visit = self.entry(VISIT_KEY, VisitEntry) or VisitEntry(())
        return {
            "--method": self.options.method,
            "--refine": self.options.refine,
            "--denoise": self.options.denoise,
            "--also": bool(self.input.also or visit.with_also),
            LESION_MASKED: bool(self.input.lesion),
            "--mask": bool(self.input.mask or visit.with_mask),
            "--pairs": bool(self.input.pairs or visit.with_pairs),
            "fusion": " and ".join(one.name for one in self.atlas.fused_with) or "none",
            "edits": bool(self.edits),
            "contrast": self.contrast,
            "bias correction": self.options.bias_correction,
            "release": self.release,
            "labelling through `longitudinal`": VISIT_KEY in self.entries,
        }


def _checked(kind: type[Entry], content: Any, name: str) -> Entry:
    try:
        return from_json(kind, content)
    except (ValueError, InputError) as error:
        raise InputError(
            f"{name} does not describe a result, so it is damaged ({error}). Move it away, and run again."
        ) from error
