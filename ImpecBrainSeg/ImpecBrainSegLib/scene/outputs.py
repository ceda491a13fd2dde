"""What `ImpecBrainSegLogic` returns."""

from typing import Any

from impec_brainseg.api.editing import note_added_segments
from impec_brainseg.api.queries import label_probability
from impec_brainseg.api.result import Result

from .edits import added_segments, follow_edits
from .record import Record
from .volumes import show_as_heat


class Outputs:
    """`segmentations` and `labelmaps` are by layer, `probabilities` by tissue; `result` is the library's Result.

    `record` is for the module's own use.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self._identity = record.identity

    @classmethod
    def find(cls, scan: Any) -> "Outputs | None":
        record = Record.find(scan)
        return cls(record) if record else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outputs) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def result(self) -> Result:
        follow_edits(self.record)
        note_added_segments(self.record.result, added_segments(self.record))
        return self.record.result

    @property
    def scan(self) -> Any:
        return self.record.scan

    @property
    def segmentations(self) -> dict[str, Any]:
        return self.record.nodes("segmentation_")

    @property
    def labelmaps(self) -> dict[str, Any]:
        follow_edits(self.record)
        return self.record.nodes("labelmap_")

    @property
    def probabilities(self) -> dict[str, Any]:
        follow_edits(self.record)
        return self.record.nodes("probability_")

    @property
    def transform(self) -> Any:
        """Put atlas data under it to see them on the scan."""
        return self.record.get("transform")

    @property
    def table(self) -> Any:
        """The volumes."""
        follow_edits(self.record)
        return self.record.get("volumes")

    def probability(self, label: str) -> Any:
        """The volume node that shows one label's probability. The next call reuses it."""
        follow_edits(self.record)
        volume = label_probability(self.record.result, label)
        node = self.record.volume("score", f"{label} probability", volume)
        show_as_heat(node)
        return node
