import hashlib
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pooch
import pytest

from diffnet import datasets

CONTENT = b"liver" * 1000
NAME = "two.pathway.rda"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.body is None:
            self.server.finished.wait(5)
            return
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stand in for the real address, and for both folders."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.status, server.requests, server.finished = CONTENT, 200, 0, threading.Event()
        monkeypatch.setattr(datasets, "_LIVER_URL", f"http://127.0.0.1:{server.server_port}/{NAME}")
        monkeypatch.setattr(datasets, "_LIVER_SHA256", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(datasets, "_TIMEOUT", (1, 1))
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.setenv("DIFFNET_DATA", str(tmp_path / "my data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def test_spambase():
    X, y = datasets.load_spambase()
    assert X.shape == (4601, 57)
    assert (X.dtypes == "float64").all()
    assert y.value_counts().to_dict() == {"not spam": 2788, "spam": 1813}
    assert X.loc[1, ["make", "000", "857", "$", "capital run total"]].tolist() == [0.21, 0.43, 0, 0.18, 1028]


def test_spambase_needs_no_download_library():
    code = (
        "import sys; from diffnet.datasets import load_spambase; load_spambase();"
        "assert not {'pooch', 'rdata', 'requests'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_liver_groups(liver):
    assert liver.expression.shape == (445, 1209)
    assert liver.tissue.groupby(liver.paper_group).value_counts().to_dict() == {
        ("cancer", "tumour"): 126,
        ("cancer", "normal"): 97,
        ("normal", "tumour"): 117,
        ("normal", "normal"): 105,
    }
    assert liver.repeat.sum() == 6
    assert liver.repeat.tolist() == list(liver.expression.index.str.endswith(("2", "3")))
    assert liver.donor["RK261_Cancer3"] == "RK261"


def test_liver_mean_fill(liver):
    assert liver.mean_filled.to_numpy().sum() == 65035
    assert liver.mean_filled.any().sum() == 202
    assert liver.mean_filled["SSX1"].groupby(liver.paper_group).any().sum() == 1


def test_liver_by_tissue(liver):
    X, y, donor = liver.by_tissue()
    assert X.shape == (439, 1007)
    assert np.isfinite(X.to_numpy()).all()
    assert y.value_counts().to_dict() == {"tumour": 237, "normal": 202}
    assert list(X.index) == list(y.index) == list(donor.index)


def test_downloads_once_into_a_new_folder(server, tmp_path):
    assert datasets._liver_path().read_bytes() == CONTENT
    assert datasets._liver_path() == tmp_path / "my data" / NAME
    assert server.requests == 1


@pytest.mark.skipif(os.name != "posix", reason="needs permission bits")
@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o002, 0o664), (0o077, 0o600)])
def test_the_download_is_as_readable_as_any_new_file(server, umask, mode):
    before = os.umask(umask)
    try:
        assert datasets._liver_path().stat().st_mode & 0o777 == mode
    finally:
        os.umask(before)


def test_finds_the_default_cache(server, tmp_path):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / NAME).write_bytes(CONTENT)
    assert datasets._liver_path() == tmp_path / "cache" / NAME
    assert server.requests == 0


def test_read_only_folder_sends_the_download_to_the_cache(server, tmp_path, monkeypatch):
    # Permission bits would not bind the root user.
    monkeypatch.setattr(os, "access", lambda path, mode: path != tmp_path / "my data")
    assert datasets._liver_path().samefile(tmp_path / "cache" / NAME)


def test_wrong_file_is_refused_and_kept(server, tmp_path):
    path = tmp_path / "my data" / NAME
    path.parent.mkdir()
    path.write_bytes(b"mine")
    with pytest.raises(ValueError, match="checksum"):
        datasets.fetch_liver()
    assert (path.read_bytes(), server.requests) == (b"mine", 0)


@pytest.mark.parametrize(
    ("body", "status"),
    [(CONTENT[:100], 200), (CONTENT.upper(), 200), (CONTENT, 404), (None, 200)],
    ids=["cut short", "corrupt", "not found", "silent"],
)
def test_failed_download_leaves_nothing(server, tmp_path, body, status):
    server.body, server.status = body, status
    with pytest.raises(datasets.DataUnavailableError, match="DIFFNET_DATA") as error:
        datasets.fetch_liver()
    assert isinstance(error.value, FileNotFoundError)
    assert server.requests == 1
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
