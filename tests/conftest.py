from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Link tables are measured afresh, and the user's own are left alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOFTHOP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def no_parts_left_behind():
    """A part that one test registers is not there for the next."""
    yield
    from softhop.sim import parts

    for kind in parts.kinds():
        for name in [name for name, part in kind.parts.items() if not parts.is_built_in(part)]:
            kind.remove(name)


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the softhop command in this process, in an empty folder."""
    from softhop.experiments.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Finished(status, *capsys.readouterr())

    return run
