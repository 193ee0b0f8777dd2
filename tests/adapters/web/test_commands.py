import re
import signal
import socket
import subprocess
import sys
from xml.etree import ElementTree

import httpx

from indexledger.adapters.cli.plot import drawn


def test_serve_answers_and_stops_cleanly_with_a_stream_open(ledger, location, cli):
    token = cli("token", "create", "desk", "--role", "reader", "--format", "csv").stdout.split(",")[-2]
    command = [
        sys.executable,
        "-m",
        "indexledger",
        "serve",
        "--ledger",
        location,
        "--port",
        "0",
        "--require-token",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
            options = {"headers": {"Authorization": f"Bearer {token}"}, "timeout": 60, "trust_env": False}
            with httpx.stream("GET", f"{url}/api/v1/events/stream", **options) as stream:
                lines = stream.iter_lines()
                assert any("token-created.v1" in line for line in lines)
                server.send_signal(signal.SIGINT)
                assert not any(line.startswith("data") for line in lines)
            assert server.wait(60) == 0
        finally:
            server.kill()
        assert not re.search("error|Traceback", server.stderr.read())


def test_serve_refuses_to_start_when_no_one_could_use_it(ledger, cli):
    assert "the ledger has none" in cli("serve", "--require-token", "--port", "0", exit=1).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Choose another" in cli("serve", "--port", taken.getsockname()[1], exit=1).stderr


def test_a_plot_puts_each_level_at_its_height_and_hides_no_spike(ledger, record):
    record(*(f"X,{1500 + at},{150 if at == 251 else 100}," for at in range(500)))
    lines = drawn(ledger.as_of().levels("X"), 60, braille=False).splitlines()
    top, bottom = lines[1], lines[-4]
    # The spike is half-way along 54 columns.
    assert (top[:5], top[5:].index("*"), top.count("*")) == ("150 +", 27, 1)
    assert bottom == "100 +" + "*" * 54
    assert lines[-2].split() == ["1500", "1999"]
    assert lines[-1] == "low 100 (1500), high 150 (1751), last 100 (1999)"


def test_levels_are_drawn_in_the_terminal_and_as_svg(record, cli, tmp_path):
    record("<X>,2024-01,100,", "<X>,2024-02,110,", "<X>,2024-03,105,")
    assert "high 110 (2024-02)" in cli("levels", "<X>", "--plot").stdout
    cli("levels", "<X>", "--output", "chart.svg")
    chart = ElementTree.parse(tmp_path / "chart.svg")
    assert chart.findtext("{*}title") == "<X>"
    low, high, middle = (
        float(point.split(",")[1]) for point in chart.find("{*}polyline").get("points").split()
    )
    assert high < middle == (low + high) / 2
