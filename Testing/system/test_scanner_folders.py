import pytest

from impec_brainseg.features.cohort.scans import read_study
from impec_brainseg.io.images.opening import files_of
from support.scanners import write_bruker, write_classic, write_enhanced


@pytest.fixture
def lab(tmp_path):
    write_bruker(tmp_path / "m1/1", VisuAcquisitionProtocol="<1_Localizer>")
    write_bruker(tmp_path / "m1/4", VisuAcquisitionProtocol="<T1_FLASH>")
    write_bruker(tmp_path / "m1/5")
    write_bruker(tmp_path / "m1/5", reconstruction=2, VisuCoreFrameType="PHASE_IMAGE")
    write_classic(tmp_path / "m1/5/pdata/1/dicom", [("M", 1)])
    write_enhanced(tmp_path / "m2.dcm", study="1.2.5")
    write_enhanced(tmp_path / "m3", study="1.2.6")
    for name in [
        "a+orig.HEAD",
        "a+orig.BRIK.gz",
        "b.PAR",
        "b.REC",
        "c.mgz",
        "d.mnc",
        "motion.par",
        "m1/5/uxnmr.par",
        "m1/5/pdata/1/x.nii",
    ]:
        (tmp_path / name).write_text("x")
    return tmp_path


def test_each_scan_is_found_once_and_the_rest_is_accounted_for(lab):
    study = read_study(lab, "auto", lab / "out")
    found = [entry.scan.relative_to(lab).as_posix() for entry in study.entries]
    assert found == ["a+orig.HEAD", "b.PAR", "c.mgz", "d.mnc", "m1/4", "m1/5", "m2.dcm", "m3"]
    assert [entry.name for entry in study.entries[4:6]] == ["sub-m1_run-4", "sub-m1_run-5"]
    assert "localizer" in study.unused[str(lab / "m1/1")]
    assert "export" in study.unused[str(lab / "m1/5/pdata/1/dicom")]
    assert str(lab / "motion.par") in study.unused
    assert str(lab / "b.REC") not in study.unused


def test_a_protocol_picks_one_scan_of_each_animal(lab):
    assert [entry.scan.name for entry in read_study(lab / "m1", "auto", lab / "out", "T1_FLASH").entries] == ["4"]


def test_a_fingerprint_covers_the_companion_files(lab):
    assert [file.name for file in files_of(lab / "a+orig.HEAD")] == ["a+orig.HEAD", "a+orig.BRIK.gz"]
    assert [file.name for file in files_of(lab / "b.REC")] == ["b.REC", "b.PAR"]
    assert [file.name for file in files_of(lab / "m1/4/pdata/1/2dseq")] == ["2dseq", "visu_pars"]
