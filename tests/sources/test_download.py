import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from epistrata.core.errors import InputError
from epistrata.sources.download import Source, fetch

CONTENTS = b"public data\n" * 500
SHA256 = hashlib.sha256(CONTENTS).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if self.path == "/busy" and not hasattr(self.server, "has_refused"):
            self.server.has_refused = True
            return self.send_error(503)
        self.send_response(404 if self.path == "/absent" else 200)
        self.send_header("Content-Length", str(len(CONTENTS)))
        self.end_headers()
        self.wfile.write(
            {"/truncated": CONTENTS[:100], "/changed": CONTENTS.upper()}.get(self.path, CONTENTS)
        )


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("EPISTRATA_SOURCES", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.mark.parametrize("path", ["whole", "busy"])
def test_a_download_is_retried_checked_and_kept(path, server, tmp_path):
    fetch(Source("a.rda", f"{server}/{path}", SHA256), tmp_path / "a.rda")
    assert (tmp_path / "a.rda").read_bytes() == CONTENTS


@pytest.mark.parametrize(("umask", "mode"), [(0o022, 0o644), (0o007, 0o660)])
def test_a_download_has_the_permissions_of_any_new_file(umask, mode, server, tmp_path):
    before = os.umask(umask)
    try:
        fetch(Source("a.rda", f"{server}/whole", SHA256), tmp_path / "a.rda")
    finally:
        os.umask(before)
    assert (tmp_path / "a.rda").stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(
    ("path", "cause"), [("absent", "404"), ("truncated", "download failed"), ("changed", "checksum")]
)
def test_a_failed_download_leaves_nothing_and_says_what_to_fetch(path, cause, server, tmp_path):
    with pytest.raises(InputError, match=rf"{cause}.*Fetch {server}/{path}"):
        fetch(Source("a.rda", f"{server}/{path}", SHA256), tmp_path / "a.rda")
    assert not list(tmp_path.iterdir())


def test_a_folder_of_sources_stands_in_for_the_network(server, tmp_path, monkeypatch):
    monkeypatch.setenv("EPISTRATA_SOURCES", str(tmp_path))
    source = Source("a.rda", f"{server}/absent", SHA256)
    with pytest.raises(InputError, match=r"a\.rda: is missing. Fetch http"):
        fetch(source, tmp_path / "copy")
    (tmp_path / "a.rda").write_bytes(CONTENTS)
    fetch(source, tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == CONTENTS
