import os
import socket
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from hep import InputError
from hep.execution.launchers import open_launcher
from hep.execution.ray_session import local_workers, throwaway_token
from hep.study.schema import LauncherConfig


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "rya"}, "did you mean 'ray'"),
        *(({"workers": bad}, "launcher.workers") for bad in (0, -1, 1.5, True, 10**9)),
        *(({"timeout": bad}, "launcher.timeout") for bad in (0, -1, float("nan"), "soon")),
        *(({"address": bad}, "host:port") for bad in ("localhost", "localhost:port", "ray://localhost:10001", ":1")),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        LauncherConfig(**settings)


@pytest.mark.parametrize("kind", ["auto", "ray"])
def test_an_address_where_nothing_listens_is_refused_on_opening(kind):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach .*{address}"), open_launcher(LauncherConfig(kind, address)):
            pass


def test_a_port_that_is_not_rays_is_refused_on_opening():
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as web:
        Thread(target=web.handle_request, daemon=True).start()
        config = LauncherConfig(address=f"127.0.0.1:{web.server_port}")
        with pytest.raises(InputError, match="something other than a head node"), open_launcher(config):
            pass


def test_more_workers_than_the_machine_can_hold_are_cut_down(caplog):
    config = LauncherConfig("ray", workers=100_000)
    with open_launcher(config):
        assert f"using {local_workers(config)}" in caplog.text
    assert local_workers(config) <= 8 * os.cpu_count()


def test_a_ray_without_tokens_is_mentioned(monkeypatch, caplog):
    monkeypatch.setattr("ray.__version__", "2.51.2")
    with throwaway_token():
        assert "Ray 2.51.2 has no tokens" in caplog.text


def test_the_address_auto_is_refused_in_one_line_if_ray_cannot_be_asked_for_it(monkeypatch):
    monkeypatch.delattr("ray._private.services.get_ray_address_from_environment")
    with pytest.raises(InputError, match="auto does not work with Ray"), open_launcher(LauncherConfig(address="auto")):
        pass
