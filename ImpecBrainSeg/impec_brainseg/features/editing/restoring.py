"""Editing a result whose own label maps were saved over. Nothing that the user drew is lost on the way."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...core.atlas.model import Atlas
from ...core.labelling.scan_labels import label_scan
from ...core.registration.backends import BACKENDS
from ...core.result.files import ResultFiles
from ...core.result.layout import labels_file
from ...core.result.saved_over import LayerCopy, checked, is_counted, is_untouched, stored_layer
from ...core.result.subject import Subject
from ...errors import InputError
from ...numerics.grid import Array, Volume


@dataclass(frozen=True, eq=False)
class Restored:
    """`files` have the labels that their tables count. `displaced` are, by layer, the files that had others."""

    found: Mapping[str, bytes]
    files: ResultFiles
    displaced: Mapping[str, list[LayerCopy]]

    def finished(self, edited: ResultFiles, layer: str, labels: Array) -> tuple[ResultFiles, list[str]]:
        """The files after an edit of `layer` to `labels`, and notes on what else was saved over.

        Other layers get their saved-over files back, for their own edit. This layer's are set aside if they hold more.
        """
        if not self.displaced:
            return edited, []
        content, notes = dict(edited.files), []
        for name, copies in self.displaced.items():
            for copy in copies:
                if name != layer:
                    content[copy.suffix] = self.found[copy.suffix]
                elif copy.has_added_segments or not copy.holds(labels):
                    ending = copy.suffix.removeprefix(labels_file(layer, ""))
                    names = (f"set-aside-{layer}-{number}{ending}" for number in itertools.count(1))
                    content[aside := next(one for one in names if one not in content)] = self.found[copy.suffix]
                    notes.append(
                        f"{edited.name}_{copy.suffix} held changes that this edit does not count. "
                        f"It is kept as {edited.name}_{aside}."
                    )
        files = checked(ResultFiles.of(edited.name, content, edited.record))
        return files, [*notes, *filter(None, [files.refusal])]


def restored(subject: Subject, layer: str) -> Restored:
    """`layer` is about to be edited, so its voxels are counted even if both of its files agree."""
    files = ResultFiles(subject.files.name, subject.files.files) if subject.files.refusal else subject.files
    content, displaced = dict(files.files), {}
    for name in files.layers:
        if is_untouched(files, name) and (name != layer or is_counted(files, name, _whole(files, name))):
            continue
        stored = stored_layer(files, name)
        counted = _labelled_again(subject, files, name) if stored.counted is None else stored.counted
        if copies := [one for one in stored.copies if not one.holds(counted) or one.has_added_segments]:
            displaced[name] = copies
            content |= files.encoder.layer(name, Volume(counted, files.grid), files.table(name))
    return Restored(files.files, ResultFiles(files.name, content) if displaced else files, displaced)


def _whole(files: ResultFiles, layer: str) -> Array:
    return files.open(labels_file(layer)).labels().array


def _labelled_again(subject: Subject, files: ResultFiles, layer: str) -> Array:
    """From the stored mapping, as `segment` did it. Every label's count must come out as it is in the table."""
    if subject.has_atlas_labels:
        mask, layers = subject.atlas_mask, {name: subject.atlas_layer(name) for name in files.layers}
        atlas = Atlas("", "", "", (), {}, mask, layers, score_sigma_mm=subject.sigma_mm)
        by_score = BACKENDS[files.record.options.method].labels_by_score
        labelling = label_scan(atlas, files.mapping, files.grid, mask, by_score=by_score)
        labels = labelling.parcels.layer(layer).padded_to(files.grid).array
        if is_counted(files, layer, labels):
            return np.asarray(labels)
    raise InputError(
        f"Both {files.name}_{labels_file(layer)} and its .seg.nrrd were saved over, and the {layer} from before cannot "
        "be worked out again, so the change cannot be counted. Put back an earlier copy of either. Or segment the "
        "scan as before into another folder, and edit that result with your file."
    )
