"""Who may reach the page. Every request here goes to the server that the test itself starts."""

import asyncio
import http.client
import logging
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from tornado.websocket import websocket_connect

import fishdyn as fd

CLI = Path(fd.__file__).with_name("cli.py")
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
}


@pytest.fixture
def explorer(stock):
    started = fd.explore(stock)
    yield started
    started.stop()


def get(url, path=None, **headers):
    address = urlsplit(url)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    connection.request("GET", path or f"/?{address.query}", headers=headers)
    response = connection.getresponse()
    return response.status, response.read().decode() if response.status == 200 else ""


def test_the_page_and_its_scripts_come_from_this_computer(stock, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    explorer = fd.explore(stock)
    status, page = get(explorer.url)
    scripts = re.findall(r'<script[^>]* src="([^"]+)"', page)
    assert status == 200 and explorer._sockets[0].getsockname()[0] == "127.0.0.1"
    assert scripts and all(s.startswith("/") and get(explorer.url, s)[0] == 200 for s in scripts)
    explorer.stop()


def test_the_token_the_host_and_the_origin_are_all_needed(explorer):
    url, token = explorer.url, explorer.url.rpartition("=")[2]
    for path in ("/", "/?token=", f"/?token={token[:-1]}", "/ws", "/static/js/bokeh.min.js"):
        assert get(url, path)[0] == 403
    assert get(url, Host="other.test")[0] == get(url, Origin="http://other.test")[0] == 403
    assert get(url, f"/{token}/ws", Origin="http://other.test", **UPGRADE)[0] == 403
    assert get(url, f"/{token}/")[0] == 200


def test_a_port_in_use_is_refused_and_a_stopped_one_is_free(explorer, stock):
    port = urlsplit(explorer.url).port
    with pytest.raises(fd.InputError, match=f"port {port}"):
        fd.explore(stock, port=port)
    explorer.stop()
    again = fd.explore(stock, port=port)
    assert again.url != explorer.url and f'<iframe src="{again.url}"' in again._repr_html_()
    assert again.model == fd.load_model(stock)
    again.stop()


def test_stopping_closes_the_tabs_sockets_and_leaves_bokeh_as_it_was(explorer, caplog):
    async def tab():
        token = re.search(r'"token": ?"([^"]+)"', get(explorer.url)[1])[1]
        address = explorer.url.replace("http", "ws").replace("?token=", "") + "/ws"
        socket = await websocket_connect(address, subprotocols=["bokeh", token])
        assert "ACK" in await socket.read_message()
        await asyncio.to_thread(explorer.stop)
        while await socket.read_message() is not None:
            pass

    asyncio.run(asyncio.wait_for(tab(), 60))
    assert not logging.getLogger("bokeh.server.views.ws").filters and not caplog.records


def test_a_bad_model_is_refused_before_anything_listens(cli):
    run = cli("explore", "missing.toml", "--no-browser")
    assert run.status == 2 and "missing.toml" in run.err and not run.out


@pytest.mark.slow
def test_the_command_prints_one_address_and_ends_on_ctrl_c(stock, ctrl_c):
    command = [sys.executable, CLI, "explore", stock, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert get(process.stdout.readline().strip())[0] == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130 and not process.stdout.read()
        finally:
            process.kill()


@pytest.mark.slow
def test_other_commands_do_not_import_the_page(stock):
    command = [sys.executable, "-X", "importtime", CLI, "continue", stock]
    imported = subprocess.run(command, capture_output=True, text=True, cwd=stock.parent).stderr
    assert "matplotlib" in imported and not re.search("bokeh|tornado", imported)
