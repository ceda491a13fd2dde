import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.phase import looks_like_phase
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.io.images.nifti_header import Placement
from impec_brainseg.io.images.opening import Loaded
from impec_brainseg.numerics.grid import Grid

X, Y, Z = np.indices((40, 44, 48)) / 20 - 1
RADIUS = np.sqrt(X**2 + Y**2 + Z**2)
HEAD = RADIUS < 0.85
TISSUE = HEAD * (1 + 0.4 * np.sin(6 * X) * np.cos(5 * Y))


def measured(signal, rng, noise=0.04):
    return signal + rng.normal(0, noise, X.shape) + 1j * rng.normal(0, noise, X.shape)


def complex_scan(seed):
    rng = np.random.default_rng(seed)
    return measured(TISSUE * np.exp(1j * (rng.uniform(4, 9) * X + 3 * Y * Z + rng.uniform(0, 6))), rng)


@settings(max_examples=20)
@given(
    st.integers(0, 999), st.sampled_from([(1, 0), (1000, 0), (1303.8, 0), (651.7, 2048), (0.16, 0.5)]), st.booleans()
)
def test_a_phase_is_known_in_any_unit_with_or_without_a_mask(seed, unit, is_masked):
    phase = np.angle(complex_scan(seed)) * unit[0] + unit[1]
    phase = np.round(phase) if unit[0] > 100 else phase
    assert looks_like_phase(phase * HEAD if is_masked else phase)


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_other_images_are_not_taken_for_one(seed):
    rng = np.random.default_rng(seed)
    first, second = measured(TISSUE * np.tanh(4 * np.sin(7 * X)), rng), measured(TISSUE, rng)
    uniform = (first * second.conj()).real / (abs(first) ** 2 + abs(second) ** 2)
    noisy, tube = abs(measured(TISSUE, rng, 0.5)), abs(measured(np.where(RADIUS < 0.6, TISSUE, 2.2 * HEAD), rng, 0.02))
    labels = np.kron(rng.integers(1, 120, (8, 8, 8)), np.ones((8, 8, 8), int))
    images = [uniform, np.round(4095 * (uniform + 0.5)), noisy, (noisy - noisy.mean()) / noisy.std(), labels]
    assert not any(map(looks_like_phase, [*images, tube, tube.clip(0, 2.2), tube * HEAD]))


def test_the_message_names_the_phase_and_asks_for_the_magnitude():
    signal, placement = complex_scan(0), Placement(Grid(X.shape, np.eye(4)))
    with pytest.raises(InputError, match=r"head is a phase image.*magnitude"):
        read_scan(Loaded("head", np.angle(signal), placement))
    both = Loaded("head", np.array([abs(signal), np.angle(signal)]), placement)
    with pytest.raises(InputError, match=r"Volume 2 of head is a phase image.*--volume"):
        read_scan(both, Options())
    assert np.allclose(read_scan(both, Options(volume=1)).volume.array, abs(signal))
