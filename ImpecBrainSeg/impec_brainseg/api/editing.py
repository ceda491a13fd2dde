"""A user's corrections to a result's labels."""

from collections.abc import Iterable, Mapping, Sequence

from ..core.atlas.model import AREAS
from ..core.result.caveats import EDITS, NOTE, Caveat, edit_notes
from ..core.result.label_maps import index_of_segment, merged, renumbered
from ..core.result.layout import labels_file
from ..features.editing.drawn import added_segments_note, emptied_notes, read_drawn
from ..features.editing.restoring import restored
from ..features.editing.revising import edited
from ..features.parts import PARTS
from ..io.images.opening import ImageSource
from ..labels import Table
from ..numerics.grid import Array, Volume
from ..numerics.threads import use_threads
from .base import ResultBase


class Editing(ResultBase):
    def edit(self, layer: str, image: ImageSource) -> int:
        """Replace a layer with corrected labels. Returns the number of voxels that changed.

        Args:
            layer: The one that was corrected, such as "areas".
            image: A label map or a .seg.nrrd, on the scan's voxels. It may be the result's own file, saved over.
        """
        with use_threads(None):
            subject = self._subject
            before = restored(subject, subject.check_layer(layer))
            labels, added = read_drawn(before.files, layer, image)
            subject.revise(before.files)
            count = _replace_layer(self, layer, labels)
            emptied = emptied_notes(before.files, subject.files, layer)
            subject.files, notes = before.finished(subject.files, layer, labels)
        self._pass_on(
            Caveat(NOTE, text) for text in [*[added_segments_note(layer, added)] * bool(added), *emptied, *notes]
        )
        return count


def _replace_layer(result: ResultBase, layer: str, labels: Array) -> int:
    files = edited(result._subject, layer, labels, PARTS)
    if files is result._subject.files:
        return 0
    result._revise(files, EDITS)
    return files.record.edits[-1].voxels_changed


def edit_from_segments(result: ResultBase, drawn: Mapping[str, tuple[str, Sequence[Volume]]]) -> set[str]:
    """By layer, a segmentation's name and its label maps from `as_indices`. Returns the layers that changed."""
    before = result._subject.files
    with use_threads(None):
        labels = {layer: merged(before, layer, name, frames) for layer, (name, frames) in drawn.items()}
        order = sorted(labels, key=lambda layer: layer == AREAS)  # Areas come last, since regions follow them.
        changed = {layer for layer in order if _replace_layer(result, layer, labels[layer])}
        if changed:
            result._subject.files.decode_ahead(map(labels_file, before.layers))
    return changed


def segment_index(table: Table, segment_id: str, name: str) -> int:
    """The label that a segment stands for, or 0 for one that the user added."""
    return index_of_segment(table, segment_id, name)


def as_indices(frame: Volume, indices: dict[int, int]) -> Volume:
    """A segmentation's label map, with each value replaced by its label's index."""
    return renumbered(frame, indices)


def notes_on_edits(result: ResultBase, added: Mapping[str, Iterable[str]]) -> list[str]:
    """`added` are, by layer, the names of the segments that the user added."""
    return [*edit_notes(result._subject.files.record), *(added_segments_note(*one) for one in added.items())]


def note_added_segments(result: ResultBase, added: Mapping[str, Iterable[str]]) -> None:
    """Put the notes on them among the result's `warnings`, which has those on counted edits already."""
    notes = (added_segments_note(*one) for one in added.items())
    result._unheard += [note for note in notes if note not in result._unheard]
