"""The picture by which an alignment is checked."""

from ...core.drawing import pictures
from ...core.result.subject import Subject
from ...core.result.views import outlines_of
from ...io.images.image_file import ImageFile
from ...numerics.grid import Array, move
from ...numerics.sampling import nearest
from .align import mean_frame


def alignment_picture(subject: Subject, image: ImageFile) -> bytes:
    """A PNG of the result's outlines on the image."""
    files, volume = subject.files, mean_frame(image)
    layer, pose = outlines_of(files), files.mapping.atlas_to_scan
    labels, colors = layer.labels, pictures.palette(layer.table)
    white = pictures.white_level(volume, files.brain.filled_points(every=17))

    def draw(points: Array) -> Array:
        in_scan = move(pose, points)
        return pictures.outlined(pictures.gray(volume, in_scan, white), nearest(labels, in_scan), colors)

    rows = [pictures.planes_across(subject.atlas_mask.grid, normal, (0.35, 0.52, 0.7), 300) for normal in (2, 1, 0)]
    return pictures.encoded(pictures.stacked([pictures.drawn(planes, draw) for planes in rows]))
