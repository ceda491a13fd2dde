import gzip
import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from impec_brainseg.features.atlas_making import download
from impec_brainseg.features.atlas_making.download import DownloadError, Source, fetch
from support.command import refusal

CONTENT = gzip.compress(np.random.default_rng(0).bytes(256_000))
BODIES = {
    "cut": CONTENT[:999],
    "changed": CONTENT[::-1],
    "packed": gzip.compress(CONTENT),
    "pointer": b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 256000\n",
    "page": b"\n<!DOCTYPE html><title>Sign in</title>",
}


@pytest.fixture
def server(monkeypatch):
    """Answers with the `faults` in turn, and then with the file."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.paths.append(self.path)
            fault = served.faults.pop(0) if served.faults else 200
            self.send_response(fault if isinstance(fault, int) else 200)
            body = BODIES.get(fault, CONTENT)
            self.send_header("Content-Length", str(len(CONTENT if fault == "cut" else body)))
            if fault in ("packed", "called packed"):
                self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.faults, served.paths, served.url = [], [], f"http://127.0.0.1:{served.server_port}"
        served.handle_error = lambda *_: None
        served.source = Source("a b.nii", len(CONTENT), hashlib.sha256(CONTENT).hexdigest(), f"{served.url}/a.gz")
        threading.Thread(target=served.serve_forever, args=(0.01,)).start()
        monkeypatch.delenv(download.MIRROR)
        monkeypatch.setattr(download, "PAUSES_SECONDS", (0, 0, 0))
        yield served
        served.shutdown()


def test_passing_faults_are_retried_and_a_good_copy_is_kept(server, tmp_path):
    server.faults, fractions = [503, "cut", "changed"], []
    assert fetch(server.source, tmp_path, fractions.append).read_bytes() == CONTENT
    fetch(server.source, tmp_path, fractions.append)
    assert (len(server.paths), fractions[-1], len(list(tmp_path.iterdir()))) == (4, 1, 1)


@pytest.mark.parametrize(
    ("faults", "cause", "tries"),
    [
        ([404], "404", 1),
        (["changed"] * 9, "checksum", 4),
        (["pointer"], "Git LFS pointer", 1),
        (["page"], "web page", 1),
    ],
)
def test_a_lasting_fault_is_explained_and_leaves_nothing(server, tmp_path, faults, cause, tries):
    server.faults = faults
    with pytest.raises(DownloadError, match=f"{cause}.*IMPEC_BRAINSEG_MIRROR"):
        fetch(server.source, tmp_path, lambda _: None)
    assert (len(server.paths), list(tmp_path.iterdir())) == (tries, [])


def test_a_mirror_is_asked_by_name_and_its_password_is_not_shown(server, tmp_path, monkeypatch):
    monkeypatch.setenv(download.MIRROR, server.url.replace("//", "//lab:secret@") + "/mirror/")
    server.faults = [403]
    with pytest.raises(DownloadError) as refused:
        fetch(server.source, tmp_path, lambda _: None)
    assert (server.paths, "secret" in str(refused.value)) == (["/mirror/a%20b.nii"], False)


def test_an_interrupted_download_leaves_nothing(server, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch(server.source, tmp_path, interrupt)
    assert not list(tmp_path.iterdir())


def test_installing_with_no_server_shows_the_licence_and_names_the_mirror(tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv(download.MIRROR, f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(tmp_path))
        monkeypatch.setattr(download, "PAUSES_SECONDS", ())
        message = refusal("atlas", "install", "marmoset")
    assert "non-commercial" in message
    assert "IMPEC_BRAINSEG_MIRROR" in message


@pytest.mark.parametrize("reply", ["packed", "called packed"])
def test_a_server_may_gzip_its_replies_or_only_say_so(server, tmp_path, reply):
    server.faults = [reply] * 9
    assert fetch(server.source, tmp_path, lambda _: None).read_bytes() == CONTENT
