"""What an image's header leaves open, where it is laid over a result."""

from ...core.result.subject import Subject
from ...io.images.doubts import check_sides
from ...io.images.image_file import ImageFile


def check_header(subject: Subject, image: ImageFile, is_moved: bool = False) -> None:
    """Refuses an image whose sides would be a guess, and warns of lesser doubts. `is_moved` if it is to be aligned.

    Slices that a header states in the wrong order lead off the brain, so in its own place an image shows that fault.
    Alignment would hide it.
    """
    placement, notes = image.placement, []
    if not image.grid.matches(subject.files.grid):
        # The user has vouched for one header of this scanner.
        is_vouched_for = bool(subject.files.record.options.axes) and placement.is_placed
        if not placement.is_placed or (is_moved and not is_vouched_for):
            check_sides(image, subject.files.grid)
        if placement.sides_in_doubt:
            notes.append(f"{image.name} may be mirrored: {placement.sides_in_doubt}. Check it against the scan.")
        if placement.size_in_doubt:
            notes.append(f"{image.name} may be out of scale: {placement.size_in_doubt}. Check it against the scan.")
    if image.order_in_doubt:
        notes.append(f"The volumes of {image.name} may not be one series in time: {image.order_in_doubt}.")
    subject.notes += [note for note in notes if note not in subject.notes]
