import os
import shutil

import pytest
from hypothesis import settings

from impec_brainseg import load_atlas, load_result, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.io.images import nifti
from support.frames import POINTS
from support.places import SHARED
from support.public_data import missing_files
from support.real_data import RIKEN_LANDMARKS, SOURCES, riken_path
from support.simulation import missed

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    """No test touches the user's atlases or the network. Parallel workers share one home."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "IMPEC_BRAINSEG_HOME", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "home")
        )
        patch.setenv("IMPEC_BRAINSEG_MIRROR", str(SOURCES))
        patch.setenv("NO_PROXY", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def shared():
    if missing := missing_files(SHARED):
        pytest.skip(f"run `make test-data`: {SHARED} lacks {len(missing)} of the public files")
    return SHARED


@pytest.fixture(scope="session")
def marmoset(shared):
    return load_atlas("marmoset")


@pytest.fixture(scope="session")
def riken_result(marmoset):
    return segment(riken_path(), missed(RIKEN_LANDMARKS, 0.5, 1), marmoset)


@pytest.fixture(scope="session")
def phantom_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("scan") / "head.nii.gz"
    path.write_bytes(nifti.encode(phantom_scan()))
    return path


@pytest.fixture(scope="session")
def phantom_result(phantom_file):
    """Shared: a test that changes a result must open its own from `phantom_folder`."""
    return segment(phantom_file, phantom_landmarks(), "phantom")


@pytest.fixture(scope="session")
def phantom_folder(phantom_result, tmp_path_factory):
    return phantom_result.save(tmp_path_factory.mktemp("result")).parent


@pytest.fixture(scope="module")
def framed(phantom_folder):
    result = load_result(phantom_folder)
    result.frame(POINTS)
    return result


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page, errors = browser.new_page(viewport={"width": 1920, "height": 1080}), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert not errors
