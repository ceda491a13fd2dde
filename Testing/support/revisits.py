"""The same simulated animal, scanned again in another pose, with new shading and noise."""

import copy
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.io.frames import grid_from_ras
from impec_brainseg.labels import find_labels
from impec_brainseg.numerics.grid import affine, move
from impec_brainseg.numerics.sampling import nearest
from support.simulation import Simulation


class Revisit(Simulation):
    """`losses` are shares of the volume of labels, as {"layer:abbreviation": 0.1}. `growth` scales the whole head.

    A loss is the flow without curl that drains the label. All else keeps its volume, and moves in from the far field.
    A `local` one instead scales the label about its centre, and fades within a millimetre or two.
    `source` and `push` are another atlas to render and a last displacement in it, as `support.atrophy` makes them.
    """

    def __init__(self, first, seed, losses=None, growth=1.0, local=False, source=None, push=None, **changes):
        vars(self).update(vars(first))
        self.atlas, self._push = source or first.atlas, push
        self.recipe, self.growth = replace(first.recipe, **changes), growth
        self._rng, self._scanner = copy.deepcopy(first._unrendered), np.random.default_rng([seed, 2])
        spacing, field = np.array(self.recipe.spacing), np.array(self.recipe.field, float)
        shape = tuple(np.rint(field / spacing).astype(int)[::-1].tolist())
        self.grid = grid_from_ras(shape, affine(np.diag(spacing), -field / 2))
        turn = growth * Rotation.from_rotvec(self._scanner.normal(0, 0.08, 3)).as_matrix()
        centre = move(first.pose, self._centre)
        self.pose = affine(turn, centre - turn @ centre + self._scanner.normal(0, 0.6, 3)) @ first.pose
        self._fine = self.atlas.mask.grid.with_spacing(0.3, 7)
        self._flow = (self._pinch if local else self._drain)(losses) if losses else None
        self.box = self.grid.crop(self.grid.box_around(move(self.pose, self._space.corners())))
        self.in_atlas = self.to_atlas(self.box.points())
        self.scan = self._render()

    def _bent(self, points):
        return points + np.stack([self._read(part, self._space, points) for part in self._bend])

    def _inside(self, name):
        layer, chosen = find_labels({key: one.table for key, one in self.atlas.layers.items()}, name)
        labels = nearest(self.atlas.layers[layer].labels, self._bent(self._fine.points()))
        return np.isin(labels, [one.index for one in chosen])

    def _pinch(self, losses):
        points, flow = self._fine.points(), 0
        for name, share in losses.items():
            inside = self._inside(name)
            fading = np.exp(-0.5 * (ndimage.distance_transform_edt(~inside, 0.3) / 1.2) ** 2)
            flow = flow + share / 3 * (points.T - points[:, inside].mean(1)).T * fading
        return flow.astype(np.float32)

    def _drain(self, losses):
        sink = 0
        for name, share in losses.items():
            inside = self._inside(name)
            smooth = ndimage.gaussian_filter(inside.astype(float), 1.5)
            sink = sink + share * smooth / smooth[inside].mean()
        waves = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in sink.shape), indexing="ij", sparse=True)
        potential = fft.fftn(sink) / (sum(wave**2 for wave in waves) + 1e-12)
        steps = np.stack([fft.ifftn(-1j * wave * potential).real for wave in waves])
        return np.tensordot(self._fine.matrix[:3, :3], steps, 1).astype(np.float32)

    def to_atlas(self, scan_points):
        points = move(np.linalg.inv(self.pose), scan_points)
        if self._flow is not None:
            points = points + np.stack([self._read(part, self._fine, points) for part in self._flow])
        points = self._bent(points)
        return points + self._vectors(self._push, points) if self._push else points

    def true_change(self, layer):
        """Percent from the first visit, by label index."""
        points = self._fine.points() + (0 if self._flow is None else self._flow)
        labels = nearest(self.atlas.layers[layer].labels, self._bent(points)).ravel()
        slopes = np.moveaxis(np.array(np.gradient(points, axis=(1, 2, 3))), (0, 1), (-1, -2))
        before = np.bincount(labels, np.abs(np.linalg.det(slopes)).ravel()) / self._fine.voxel_mm3
        return 100 * (self.growth**3 * np.bincount(labels) / np.maximum(before, 1e-9) - 1)
