# SPDX-License-Identifier: Apache-2.0
"""A guest's metrics, in the hands of Debian's promtool, node exporter and Prometheus."""

import json
import os
import re
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from pathlib import Path

PROGRAMS = Path(os.environ["NETBINDER_CACHE"]) / "prometheus/usr/bin"
DEMO = 'peer="b",service="demo",direction="out"'


def eventually(find):
    deadline = time.monotonic() + 120
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


@contextmanager
def serving(folder, program, *arguments):
    """Gives the address on loopback that it has chosen."""
    log = folder / f"{program}.log"
    with log.open("w") as output, subprocess.Popen(
            [PROGRAMS / program, "--web.listen-address=127.0.0.1:0", *arguments],
            stdin=subprocess.DEVNULL, stdout=output, stderr=output) as server:
        def address():
            assert server.poll() is None, log.read_text()
            return re.search(r'"Listening on" address=(\S+)', log.read_text())

        try:
            yield eventually(address)[1]
        finally:
            server.kill()


def value(server, query):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://{server}/api/v1/query?query={urllib.parse.quote(query)}") as page:
            result = json.load(page)["data"]["result"]
    except urllib.error.HTTPError as error:
        assert error.code == 503  # it is starting
        return None
    return result[0]["value"][1] if result else None


def test_promtool_accepts_them(files):
    text = (files / "netbinder.prom").read_text()
    assert "netbinder_call_duration_seconds_bucket{" in text
    result = subprocess.run([PROGRAMS / "promtool", "check", "metrics"], input=text, text=True,
                            capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_prometheus_reads_them_through_the_textfile_collector(files, tmp_path):
    with serving(tmp_path, "prometheus-node-exporter", "--collector.disable-defaults",
                 "--collector.textfile", f"--collector.textfile.directory={files}") as exporter:
        (tmp_path / "config").write_text(json.dumps({"scrape_configs": [
            {"job_name": "node", "scrape_interval": "1s",
             "static_configs": [{"targets": [exporter]}]}]}))
        with serving(tmp_path, "prometheus", f"--config.file={tmp_path}/config",
                     f"--storage.tsdb.path={tmp_path}/data") as server:
            assert eventually(lambda: value(server, 'netbinder_link_up{peer="b"}')) == "1"
            assert value(server, "node_textfile_scrape_error") == "0"
            assert value(server, f'netbinder_calls_total{{{DEMO},result="ok"}}') == "6"
            assert value(server, f'netbinder_calls_total{{{DEMO},result="exception"}}') == "1"
            assert value(server, f"netbinder_call_duration_seconds_count{{{DEMO}}}") == "7"
            assert 0 < float(value(server, "histogram_quantile(0.5, "
                                   f"netbinder_call_duration_seconds_bucket{{{DEMO}}})")) <= 10
