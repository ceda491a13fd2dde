"""A lesion's border on the scan, grown from its core, and its fluid."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Volume
from .foci import MIRROR_SIGMA, trust, weighted_blur
from .residuals import CloseUp, Residuals, log_ratio
from .voids import is_void

# These are parts of the brain's size.
REACH = 0.25  # of the growth, beyond the core's box
NOISE_SIGMA = 0.01
EDGE = 0.03  # An edge's blur reaches this far.
UNTRUSTED_REACH = 0.055  # A lesion goes on this far towards the surface, where every scan differs from the template.
CLOSING, OVERLYING, NEAREST_CORE = 0.025, 0.1, 0.08
# Of the log ratio: tissue beyond the first, and beyond that many standard deviations, is part of a lesion beside it.
FAINTEST, DEVIATIONS = 0.11, 1.6
FLUID_STEP = 0.3  # Of gray matter's brightness. Beside fluid, a greater step is its border, blurred.
UNLIKE_CORE = 0.55  # The weight of a departure that the core does not share: another sign, or in another weighting.
MOST_MIRRORED = 0.12  # What the other hemisphere shows too is the template's fault, up to this.
FLUID = {-1: 0.48, 1: 1.8}  # By its sign, against gray matter: between the usual levels of oedema and of fluid.


def outline(residuals: Residuals, cores: Volume, ventricles: Volume | None) -> Volume | None:
    """`cores` are on any grid in the scan's true millimetres."""
    view = residuals.close_up(cores.filled_points(), REACH)
    allowed = view.brain & ~view.dilated(view.from_scan(ventricles), EDGE / 2)
    core = view.from_scan(cores) & allowed
    trusted = view.from_atlas(trust(residuals.anatomy)) > 0.25
    strength, is_edge = np.zeros(view.grid.shape, np.float32), np.ones(view.grid.shape, bool)
    for channel in range(len(residuals.pairs)):
        signed, difference = _departure(view, channel, cores)
        total, weight = view.blurred(np.stack([signed * core, core]), NEAREST_CORE)
        is_like_core = (signed * total > 0) & (np.abs(total) > 0.7 * weight)
        own = np.abs(signed) * np.where(is_like_core | core, 1, UNLIKE_CORE * trusted).astype(np.float32)
        strength = np.maximum(strength, own)
        is_edge &= (difference < _peaks(view, difference * allowed) / 2) | (own < 1)
    clear = (strength > 1) & allowed
    parts, count = ndimage.label(core)
    core &= (np.bincount(parts[clear], minlength=count + 1) > 0.6 * np.bincount(parts.ravel()))[parts]
    thick = view.blurred(clear & (trusted | core), EDGE) > 0.55  # Sheets and specks do not carry the growth.
    grown = ndimage.binary_propagation(core, mask=thick & allowed)
    total, weight = view.blurred(np.stack([strength * grown, grown]), UNTRUSTED_REACH / 1.3)
    near = ((weight > 0.1) & (strength * weight > total / 2)) | (trusted & view.dilated(grown, EDGE))
    inside = (clear & near & ~is_edge) | (view.blurred(grown, EDGE) > 0.85)
    # A majority filter. At the surface the scan is blurred with the skull, so a voxel there cannot vote against.
    voters = inside | (allowed & (view.from_atlas(residuals.anatomy.depth) > 0.85))
    votes, turnout = view.blurred(np.stack([inside, voters]), CLOSING)
    inside = ndimage.binary_fill_holes(votes > np.maximum(turnout / 2, 0.08))
    return view.on_scan(ndimage.binary_propagation(core & inside, mask=inside & allowed))


def with_surface(residuals: Residuals, lesion: Volume) -> Volume:
    """A first fit takes a lesion's floor for the brain's surface. So what lies over it is kept out of the next too."""
    view = residuals.close_up(lesion.filled_points(), 2 * OVERLYING)
    inside = view.from_scan(lesion)
    is_outer = view.from_atlas(residuals.anatomy.depth) < 0.85
    return view.on_scan(inside | (is_outer & view.dilated(inside, OVERLYING))) or lesion


def _departure(view: CloseUp, channel: int, cores: Volume) -> tuple[Array, Array]:
    """The log ratio in units of its limit, and the size of the plain difference."""
    residuals = view.residuals
    anatomy, prediction = residuals.anatomy, residuals.predictions[channel]
    healthy = trust(anatomy) * prediction.seen * (anatomy.blurred(residuals.from_scan(cores), 2 * EDGE) < 0.05)
    ratio = log_ratio(prediction.found, prediction.expected)
    usual = np.zeros_like(ratio)
    if anatomy.across is not None:
        limited = np.clip(ratio, -MOST_MIRRORED, MOST_MIRRORED)
        usual = np.flip(weighted_blur(anatomy, limited, healthy, MIRROR_SIGMA), anatomy.across)
    rest = (ratio - usual)[healthy > 0.5][::5]
    limit = max(FAINTEST, DEVIATIONS * 1.48 * float(np.median(np.abs(rest)))) if rest.size else FAINTEST
    found = view.blurred(view.found(channel), NOISE_SIGMA)
    expected = view.from_atlas(prediction.expected * np.exp(usual))
    return log_ratio(found, expected) / np.float32(limit), np.abs(found - expected)


def _peaks(view: CloseUp, values: Array) -> Array:
    """A blurred border lies at half of these."""
    steps = np.maximum(np.rint(EDGE * view.size_mm / view.grid.spacing_mm), 1).astype(int)
    offsets = np.indices(2 * steps + 1).T / steps - 1
    return np.asarray(ndimage.maximum_filter(values, footprint=np.linalg.norm(offsets, axis=-1).T <= 1))


def fluid_in(residuals: Residuals, lesion: Volume) -> Volume | None:
    """Where a lesion looks like fluid, in each weighting that can tell."""
    if (cluster := residuals.from_scan(lesion) & residuals.anatomy.brain).any() and is_void(residuals, 0, cluster, -1):
        return None  # A user may mask a void as a lesion.
    view = residuals.close_up(lesion.filled_points(), 2 * EDGE)
    channels = [(channel, sign) for channel, sign in enumerate(residuals.fluid_signs) if sign]
    fluid = view.from_scan(lesion) & bool(channels)
    is_inner = view.from_atlas(residuals.anatomy.depth) > 0.75  # At the surface, oedema is blurred with skull or CSF.
    for channel, sign in channels:
        values = sign * view.blurred(view.found(channel), NOISE_SIGMA)
        plain = fluid & (values > sign * FLUID[sign])
        pure = ndimage.binary_propagation(view.blurred(plain & is_inner, EDGE / 2) > 0.6, mask=plain)
        highest, lowest = _peaks(view, values), -_peaks(view, -values)
        is_past_border = (values > 0.6 * lowest + 0.4 * highest) & (highest - lowest > FLUID_STEP)
        fluid &= pure | (_peaks(view, pure) & is_past_border)
    return view.on_scan(fluid)
