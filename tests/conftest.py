import gc
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, Phase, settings

from ctrecon.cli import main
from ctrecon.model.settings import OPTIONS

# The tests run on two processes; more threads than cores would only make them wait for each other.
# Those of threads ask for their own.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed reconstruction takes minutes
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that are marked slow")
    parser.addoption("--all", action="store_true", help="also run the cases that long_cases.txt lists")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
    if not config.getoption("--all"):
        long_cases = Path(__file__).with_name("long_cases.txt").read_text(encoding="utf-8").splitlines()
        for item in items:
            if item.nodeid.removeprefix("tests/") in long_cases:
                item.add_marker(pytest.mark.skip(reason="a long case: give --all"))


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


_DATA = os.environ.get("CTRECON_DATA") and Path(os.environ["CTRECON_DATA"]).resolve()


@pytest.fixture(scope="session")
def data():
    if not _DATA:
        pytest.skip("set CTRECON_DATA to the folder of real scans (see docs/architecture.md)")
    return _DATA


_KEYWORD = re.compile(rf"[ (](?:{'|'.join(OPTIONS.keys() - {'p'})}|output|resume|workers)=")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


class Cli:
    def __init__(self, capsys):
        self._capsys = capsys

    def run(self, line, *more):
        self._capsys.readouterr()
        with patch("sys.argv", ["ctrecon", *line.split(), *map(str, more)]), pytest.raises(SystemExit) as ended:
            main()
        gc.unfreeze()
        outcome = Outcome(ended.value.code, *self._capsys.readouterr())
        assert not _KEYWORD.search(outcome.out + outcome.err), "a message lost its options on the way to the command"
        return outcome

    def __call__(self, line, *more):
        outcome = self.run(line, *more)
        assert outcome.status == 0, outcome.err
        return outcome

    def json(self, line, *more):
        return json.loads(self(line, *more, "--json").out)

    def refuses(self, line, *more):
        """The one line of a refusal, which must leave the folder as it was."""
        before = sorted(Path().iterdir())
        outcome = self.run(line, *more)
        assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1), outcome
        assert sorted(Path().iterdir()) == before
        return outcome.err


@pytest.fixture
def cli(capsys):
    return Cli(capsys)


@pytest.fixture
def as_if_large(monkeypatch):
    """A small scan then takes the way of a large one, a few views at a time."""
    monkeypatch.setattr("ctrecon.reading.readings.MANY_RAYS", 1000)
    monkeypatch.setattr("ctrecon.corrections.stream._RAYS_A_PART", 20_000)
