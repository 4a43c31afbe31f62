import base64
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import quote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hep.study.credentials import scrub, split_login, without_credentials
from hep.tracking.ui import BEST_FIRST, runs_link
from tests.commands import hep

SMALL = ("name=demo", "suite.functions=[2]", "seeds=1", "budget=200", "launcher=serial", "report=false")
SECRET = "s3cret"


@pytest.fixture
def server():
    """Turns every login down, and keeps what it was sent."""
    logins = []

    class Refuse(BaseHTTPRequestHandler):
        def do_GET(self):
            logins.append(base64.b64decode(self.headers.get("Authorization", " ").split(" ")[1]).decode())
            self.send_error(401)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Refuse) as running:
        threading.Thread(target=running.serve_forever, args=[0.05], daemon=True).start()
        yield f"127.0.0.1:{running.server_port}", logins
        running.shutdown()


@pytest.mark.parametrize("through", ["override", "variable", "study file"])
def test_a_login_reaches_the_server_and_nothing_else(tmp_path, monkeypatch, server, through):
    place, logins = server
    uri, out = f"http://ann:{SECRET}%2Fx@{place}", tmp_path / "out"
    (tmp_path / "study.yaml").write_text(f"tracking:\n  uri: {uri}\n")
    if through == "variable":
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    words = {"override": [f"tracking.uri={uri}"], "variable": [], "study file": [tmp_path / "study.yaml"]}[through]
    done = hep("run", *words, *SMALL, "--out", out)
    assert (done.status, "refused the login" in done.err, set(logins)) == (0, True, {f"ann:{SECRET}/x"})
    later = [hep(command, out / "demo") for command in ("status", "sync", "ui")]
    assert SECRET not in str([done, *later])
    assert not [path for path in out.rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]


@pytest.mark.parametrize(
    "word",
    [
        f"tracking.url=http://ann:{SECRET}@127.0.0.1:9",
        f"tracking.uri=htp://ann:{SECRET}@127.0.0.1:9",
        f"tracking.uri=ann:{SECRET}@127.0.0.1:9",
        f"tracking=http://ann:{SECRET}@127.0.0.1:9",
    ],
)
def test_a_slip_is_refused_without_repeating_the_password(tmp_path, word):
    done = hep("run", *SMALL, word, "--out", tmp_path)
    assert (done.status, SECRET in done.err) == (2, False)


@given(st.text(st.characters(min_codepoint=32, max_codepoint=255), min_size=1))
def test_any_password_is_left_out_escaped_or_not(password):
    for typed in (password, quote(password, safe="")):
        assert without_credentials(f"https://ann:{typed}@host:5000/mlflow") == "https://host:5000/mlflow"
    assert split_login(f"https://ann:{quote(password, safe='')}@host") == ("https://host", "ann", password)


def test_tokens_in_a_query_go_and_paths_stay():
    uri = f"postgresql://host/db?password={SECRET}&sslmode=require"
    assert without_credentials(uri) == "postgresql://host/db?sslmode=require"
    assert scrub(f"the password {SECRET} is wrong", uri) == "the password *** is wrong"
    assert without_credentials(link := runs_link("http://host", "1", BEST_FIRST)) == link
    assert without_credentials("sqlite:////home/ann@lab/mlflow.db") == "sqlite:////home/ann@lab/mlflow.db"
