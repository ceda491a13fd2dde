import numpy as np
import pytest

from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.features.ct.files import SKULL, align_ct
from impec_brainseg.features.ct.image import read_ct
from impec_brainseg.numerics.sampling import nearest
from support.ct import ELECTRODE_TIP, simulated_ct, worst_error_mm
from support.phantoms import subject_of


@pytest.mark.long
def test_an_operated_head_in_raw_units_is_aligned_and_its_metal_is_not_bone(riken_result):
    files = subject_of(riken_result).files
    volume, truth = simulated_ct(3, operated=True, raw=True)
    aligned = align_ct(files, read_ct(volume.image()))
    assert worst_error_mm(aligned.entry.ct_to_scan_lps, truth) < 0.2
    skull = ResultFiles.of("ct", aligned.files, files.record).open(SKULL).volume()
    line = ELECTRODE_TIP[:, None] + np.outer([0, 0, 1], np.arange(0, 14, 0.1))
    assert not nearest(skull, line).any()
    assert nearest(skull, line * [[-1], [1], [1]]).any()


def test_a_head_of_another_shape_fails(riken_result):
    volume, _ = simulated_ct(2, stretch=(1.06, 0.91, 1))
    aligned = align_ct(subject_of(riken_result).files, read_ct(volume.image()))
    assert aligned.entry.verdict == "fail"
    assert not aligned.files
