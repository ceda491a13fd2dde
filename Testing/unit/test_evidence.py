import numpy as np
import pytest

from impec_brainseg.core.registration.fast.evidence import Spectrum


@pytest.mark.parametrize("information", [0, 0.3, 30])
def test_the_closed_form_is_a_gaussian_process_s_posterior(information):
    """The reference takes the eigenvalues of the covariance on a periodic lattice of 1 mm."""
    spectrum = Spectrum(np.array([3.0, 1.2]), np.array([0.4, 0.15]))
    along = np.fft.fftfreq(40, 1 / 40) ** 2
    squares = along[:, None, None] + along[:, None] + along
    scales = zip(spectrum.sigmas_mm, spectrum.sds_mm, strict=True)
    powers = np.array([np.fft.fftn(sd**2 * np.exp(-squares / (4 * sigma**2))).real for sigma, sd in scales])
    left = (powers / (1 + information * powers.sum(0))).mean((1, 2, 3))
    assert spectrum.variance(np.array([information])) == pytest.approx(left.sum(), rel=0.02)
    assert spectrum.parameters(np.array([information])) == pytest.approx(information * left, rel=0.02)
