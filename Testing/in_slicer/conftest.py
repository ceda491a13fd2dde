import subprocess
import sys

import pytest

_DRAWS = "import vtk; w = vtk.vtkRenderWindow(); w.SetOffScreenRendering(1); w.Render(); assert w.SupportsOpenGL()"


@pytest.fixture(scope="session")
def _application(tmp_path_factory):
    try:
        from slicer_host.application import Host
    except ImportError as error:
        pytest.skip(f"slicer-core or Qt cannot be loaded: {error}")
    return Host(tmp_path_factory.mktemp("Slicer"))


@pytest.fixture
def host(_application, monkeypatch):
    """An empty scene. Qt and VTK only print what a slot raises, so that is collected here."""
    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    _application.scene.GetSubjectHierarchyNode()  # Slicer makes a new one after each close.
    yield _application
    _application.close_module()
    _application.scene.Clear()
    _application.idle()
    _application.shown.clear()
    if raised:
        raise raised[0]


@pytest.fixture(scope="session")
def _views(_application):
    if subprocess.run([sys.executable, "-c", _DRAWS], capture_output=True).returncode:
        pytest.skip("OpenGL is not available; on Debian, install libosmesa6, libegl1 and libgl1-mesa-dri")
    _application.add_views()


@pytest.fixture
def window(_views, host):
    """The host with slice and 3D views."""
    return host


@pytest.fixture
def left_handed_file(tmp_path):
    from impec_brainseg.features.atlas_making.phantom import phantom_scan
    from support.phantoms import saved

    return saved(phantom_scan().reversed(), tmp_path / "left.nii.gz")


@pytest.fixture
def scan(host, left_handed_file):
    """Read by Slicer, which reverses its slices, so it lies on the phantom's own grid."""
    node = host.load_volume(left_handed_file)
    node.SetName("head <b>1</b>")
    return node


@pytest.fixture
def logic(host):
    return host.load_module().ImpecBrainSegLogic()


@pytest.fixture
def opened(window, phantom_folder):
    """The panel, with the phantom's result."""
    panel = window.open_module()
    window.answers.append(phantom_folder / "head_run.json")
    window.press(panel.inputs.opener.result)
    return panel
