"""The server as the page uses it, and as others on this machine must not."""

import json
import signal
import socket
import struct
import subprocess
import sys
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from subprocess import PIPE
from urllib.parse import urlencode, urlsplit

import numpy as np
import psutil
import pytest

import ctrecon
from cases import simulate_stack
from common import error
from cones import DISTANCES, SOLIDS, frames
from ctrecon.corrections.table import CORRECTIONS
from ctrecon.pipeline.live.switches import SWITCHED_OPTIONS
from ctrecon.viewer import slice_stream
from ctrecon.viewer.server import serve
from faulty_scans import raw_scan
from samples import fan, mentions, parallel, sinogram, stack

pytestmark = pytest.mark.slow


class Visitor:
    def __init__(self, served):
        self.served = served
        self.token = served.address.partition("token=")[2]

    def get(self, path, **headers):
        with closing(HTTPConnection("127.0.0.1", self.served.port, timeout=100)) as connection:
            connection.request("GET", path, headers=headers)
            response = connection.getresponse()
            return response.status, response.read()

    def subject(self):
        return json.loads(self.get(f"/{self.token}/subject")[1])

    def path(self, name, **query):
        return f"/{self.token}/ask/{name}?{urlencode(query)}"

    def ask(self, name="slice", **query):
        _, body = self.get(self.path(name, **query))
        messages = []
        while body:
            text, values = struct.unpack_from("<II", body)
            message = json.loads(body[8 : 8 + text])
            if "picture" in message:
                flat = np.frombuffer(body, "<f4", values // 4, 8 + text)
                message["values"] = flat.reshape(message["picture"]["stored"])
            messages.append(message)
            body = body[8 + text + values :]
        return messages


@pytest.fixture
def visit():
    with ExitStack() as servers:

        def start(values=None, name="scan.npy", **options):
            if values is not None:
                np.save(name, values)
            return Visitor(servers.enter_context(serve(Path(name), options)))

        yield start


def pictures(messages):
    return [message for message in messages if "values" in message]


def by_reconstruct(name, options, setting):
    """What the page's question stands for."""
    slices = {"slices": setting["slice"]} if "slice" in setting else {}
    own = {name: value for name, value in setting.items() if name not in ("slice", "step")}
    return ctrecon.reconstruct(name, **options | own | slices).image


FAN = {"source_distance": 160.0, "detector_distance": 320.0, "bin_width": 2.0}
SCANS = {
    "slice": (sinogram, {}, {"p": 1.5, "strength": 2, "center": 40}),
    "fan": (lambda: sinogram(fan()), FAN, {"method": "patches"}),
    "stack": (stack, {"size": 48, "views": "::2"}, {"method": "auto", "slice": 4}),
    "coupled": (
        lambda: simulate_stack(SOLIDS["short"], parallel(), range(30, 46), 0.05).sinogram,
        {},
        {"method": "tv", "slice": 0},
    ),
    "cone": (frames, {"cone": True, **DISTANCES}, {"slice": 30}),
    "region": (sinogram, {"bin_width": 0.5}, {"method": "tv", "roi": "10:50,30:60"}),
    "slices as far apart as the pixels": (frames, {"cone": True, "height": 9, "size": 24, **DISTANCES}, {"slice": 7}),
    "Hounsfield units": (sinogram, {"water": 0.5}, {}),
    "classic": (sinogram, {"classic": True, "tau": 5.0}, {}),
    "preset": (sinogram, {"preset": "single-material", "segment": True}, {"method": "sesop"}),
}


@pytest.mark.parametrize(("values", "options", "setting"), SCANS.values(), ids=SCANS)
def test_an_fbp_comes_first_and_the_last_image_is_that_of_reconstruct(visit, values, options, setting):
    visitor = visit(values(), **options)
    before = sorted(Path().iterdir())
    first, *_, last = pictures(visitor.ask(**setting))
    assert (first["draft"], last["stage"], sorted(Path().iterdir())) == ("FBP preview", "final", before)
    (top, bottom), (left, right) = last["picture"]["box"]
    assert np.corrcoef(first["values"][top:bottom, left:right].ravel(), last["values"].ravel())[0, 1] > 0.7
    assert error(last["values"], by_reconstruct("scan.npy", options, setting)) < 1e-4


def test_the_iterates_come_nearer_to_the_last_image(visit, monkeypatch):
    monkeypatch.setattr(slice_stream, "_SECONDS_BETWEEN_ITERATES", 0)
    _, *steps, last = pictures(visit(sinogram()).ask())
    distances = [error(step["values"], last["values"]) for step in steps]
    assert distances[-1] < distances[0] < 0.5


def test_the_frame_the_sinogram_and_the_residual_are_the_scans(visit):
    values = stack()
    visitor = visit(values)
    np.testing.assert_array_equal(visitor.ask("frame", view=7)[0]["values"], values[7])
    image, fitted, residual = (visitor.ask(slice=2, show=shown)[-1] for shown in ("slice", "sinogram", "residual"))
    assert error(fitted["values"], values[:, 2]) < 1e-6
    projected = ctrecon.projector(parallel(40, 72), 72) @ image["values"].ravel()
    assert error(residual["values"], values[:, 2] - projected.reshape(40, 72)) < 0.01


def test_each_correction_that_is_at_work_has_a_switch_that_leaves_its_fault(visit):
    scan = raw_scan(["tilt", "flicker", "rings", "zingers"])
    np.savez("scan.npz", data=scan.frames, flat=scan.options["flat"], dark=scan.options["dark"])
    visitor = visit(name="scan.npz")
    at_work = visitor.ask(slice=30, method="fbp")[-1]["atWork"]
    assert {"tilt", "flicker", "rings", "zingers"} <= set(at_work)
    for name in at_work:
        last = visitor.ask(slice=30, method="fbp", **{name: "off"})[-1]
        assert name not in last["atWork"]
    assert error(last["values"], ctrecon.reconstruct("scan.npz", slices=30, method="fbp", zingers=False).image) < 1e-4


def test_every_correction_has_a_switch():
    assert [kind.name for kind in CORRECTIONS if kind.off_with[0] not in SWITCHED_OPTIONS] == []


@pytest.mark.parametrize(
    ("options", "name", "start", "words"),
    [
        ({}, "rings", "on", {"off": "--no-rings", "on": "", "forced": "--rings"}),
        ({"rings": True}, "rings", "forced", {"off": "--no-rings", "on": "", "forced": "--rings"}),
        ({"corrections": False}, "rings", "off", {"off": "", "on": "--rings"}),
        ({"classic": True}, "zingers", "off", {"off": "", "on": "--zingers"}),
        ({"tilt": "0.5"}, "tilt", "on", {"off": "--tilt 0", "on": "--tilt 0.5"}),
        ({"preset": "single-material"}, "beam_hardening", "on", {"off": "--beam-hardening none", "on": ""}),
    ],
)
def test_a_switch_starts_where_the_options_put_it(visit, options, name, start, words):
    (switch,) = (each for each in visit(stack(), **options).subject()["switches"] if each["name"] == name)
    assert (switch["start"], switch["words"]) == (start, words)


CONE = {"cone": True, "calibrate": False, **DISTANCES}
LARGE = {
    "cone": (frames, CONE, {"slice": 30, "method": "onepass"}),
    "region of a cone": (frames, CONE, {"slice": 20, "method": "tv", "roi": "14:30,16:28"}),
    "layout": (frames, CONE | {"height": 31}, {"slice": 20, "method": "fbp", "center": 23.6}),
    "stack": (stack, {"size": 48}, {"slice": 4, "method": "fbp"}),
}


@pytest.mark.parametrize(("values", "options", "setting"), LARGE.values(), ids=LARGE)
def test_a_large_scan_comes_coarse_first_and_then_with_all_pixels(visit, as_if_slow, values, options, setting):
    first, second, *_, last = pictures(visit(values(), **options).ask(**setting))
    assert (first["draft"], first["picture"]["stored"], second["draft"]) == ("coarse preview", [24, 24], "FBP preview")
    assert first["picture"]["shape"] == last["picture"]["shape"] == [48, 48]
    assert error(first["values"], second["values"].reshape(24, 2, 24, 2).mean(axis=(1, 3))) < 0.3
    assert error(last["values"], by_reconstruct("scan.npy", options, setting)) < 1e-4


def test_a_large_cone_starts_with_onepass_unless_a_method_is_given(visit, as_if_slow):
    visitor = visit(frames(), **CONE)
    subject = visitor.subject()
    assert subject["start"]["method"] == "onepass" and mentions(subject["notices"], "onepass")
    assert visitor.ask(slice=20, method="fbp", show="residual")[-1]["values"].shape == (40, 48)
    assert visit(p=1.5, **CONE).subject()["start"]["method"] == "sesop"


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"p": 1}, "--p"),
        ({"p": "nan"}, "--p"),
        ({"strength": "much"}, "--strength"),
        ({"center": 1e9}, "off the detector"),
        ({"slice": 6}, "from 0 to 5"),
        ({"slice": "1.5"}, "whole number"),
        ({"method": "art"}, "sesop"),
        ({"rings": "maybe"}, "forced"),
        ({"range": "2:1"}, "--range"),
        ({"show": "all"}, "residual"),
    ],
)
def test_a_bad_value_gets_a_message_and_the_server_goes_on(visit, query, words):
    visitor = visit(stack())
    (refusal,) = visitor.ask(**query)
    assert refusal["stage"] == "error" and words in refusal["message"]
    assert visitor.ask(method="fbp")[-1]["stage"] == "final"


def test_hanging_up_calls_the_work_off(visit, monkeypatch):
    monkeypatch.setattr("ctrecon.methods.lp.Lp._rules", lambda *_: [])  # so that it would never end
    visitor = visit(sinogram(), space="truncated")
    with closing(HTTPConnection("127.0.0.1", visitor.served.port)) as connection:
        connection.request("GET", visitor.path("slice"))
        assert connection.getresponse().read(8)
        (job,) = visitor.served.jobs.running
    job.thread.join(60)
    assert job.cancelled.is_set() and not job.thread.is_alive()


def test_it_wants_its_token_its_own_host_and_its_own_origin(visit):
    visitor = visit(sinogram())
    token = visitor.token
    assert token != visit().token and len(token) >= 32
    for path in "/", "/?token=", "/?token=%C3%A9", f"/{token[:-1]}/subject", "/subject", f"/main.js?token={token}":
        assert visitor.get(path)[0] == 403
    for path in f"/?token={token}", f"/{token}/subject", f"/{token}/main.js":
        assert visitor.get(path)[0] == 200
        assert visitor.get(path, Host="localhost:9000", Origin="http://localhost:9000")[0] == 200  # a tunnel
        assert visitor.get(path, Host="localhost.example")[0] == 403
        assert visitor.get(path, Origin="http://127.0.0.1:1")[0] == visitor.get(path, Origin="null")[0] == 403


def test_it_serves_no_other_file(visit):
    visitor = visit(sinogram())
    np.save("other.npy", 2 * sinogram())
    for name in "other.npy", "../server.py", "..%2Fserver.py", "ask/other.npy":
        assert visitor.get(f"/{visitor.token}/{name}")[0] == 404
    plain = visitor.ask(method="fbp")[-1]
    asked = visitor.ask(method="fbp", scan="other.npy", flat="other.npy", support="other.npy")[-1]
    np.testing.assert_array_equal(asked["values"], plain["values"])


@pytest.mark.parametrize("name", ["v.zarr", "v.tif", "v.npy", "v.mrc"])
def test_a_finished_volume_has_three_cuts(visit, name):
    ctrecon.reconstruct_volume(stack(), [name, "plain.npy"], method="fbp", size=36, workers=1)
    visitor = visit(name=name)
    assert "6 \u00d7 36 \u00d7 36" in visitor.subject()["facts"] and mentions(visitor.subject()["assumed"], "centre")
    for axis, along in enumerate(["slice", "row", "column"]):
        (cut,) = visitor.ask("cut", along=along, **{along: 4})
        np.testing.assert_array_equal(cut["values"], np.load("plain.npy").take(4, axis))
    assert cut["picture"]["spacing"] == [1, 2]


def test_a_folder_of_slices_is_a_volume_in_its_own_units(visit):
    outputs = ["out/s_%03d.tif", "plain.npy"]
    ctrecon.reconstruct_volume(stack(), outputs, method="fbp", slices="2:5", water=0.5, workers=1)
    visitor = visit(name="out")
    assert visitor.subject()["quantity"] == "HU"
    np.testing.assert_allclose(
        visitor.ask("cut", along="slice", slice=3)[0]["values"], np.load("plain.npy")[1], atol=0.01
    )
    assert visit(name="out/s_004.tif").subject()["numbers"]["slice"] == [4]


def test_one_finished_slice_is_not_taken_for_a_scan(visit, cli):
    np.save("scan.npy", sinogram())
    cli("reconstruct scan.npy -o image.tif -o image.npy")
    np.testing.assert_array_equal(visit(name="image.tif").ask("cut", along="slice")[0]["values"], np.load("image.npy"))
    assert "finished" in cli.refuses("view image.tif --p 2")


def test_a_busy_port_and_a_bad_scan_are_named(cli):
    np.save("scan.npy", sinogram())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in cli.refuses(f"view scan.npy --no-browser --port {port}")
    assert "--port" in cli.refuses("view scan.npy --no-browser --port 70000")
    assert "does not exist" in cli.refuses("view missing.npy --no-browser")
    assert "--p" in cli.refuses("view scan.npy --no-browser --p 1")


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_the_command_prints_its_address_first_listens_on_loopback_and_ends_on_ctrl_c():
    np.save("scan.npy", sinogram(parallel(200, 300)))
    command = [sys.executable, "-m", "ctrecon", "view", "scan.npy", "--no-browser"]
    with ExitStack() as held:
        process = held.enter_context(subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True))
        held.callback(process.kill)
        address = urlsplit(process.stdout.readline().strip())
        server = psutil.Process(process.pid)
        connections = server.net_connections() if psutil.version_info >= (6,) else server.connections()
        listening = [each.laddr for each in connections if each.status == "LISTEN"]
        with closing(HTTPConnection("127.0.0.1", address.port)) as connection:
            connection.request("GET", f"/{address.query.removeprefix('token=')}/ask/slice")
            assert connection.getresponse().read(8)
            process.send_signal(signal.SIGINT)
            _, said = process.communicate(timeout=60)
    assert listening == [("127.0.0.1", address.port)]
    assert process.returncode == 130 and len(said.splitlines()) == 1


def test_a_tiff_cut_within_its_header_gets_one_line(cli):
    Path("cut.tif").write_bytes(b"II*\x00\x08\x00")
    assert "damaged" in cli.refuses("view cut.tif --no-browser")
