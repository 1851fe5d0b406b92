import contextlib
import functools
import json
import os
import signal
import subprocess
import sys
import typing

import matplotlib
import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
matplotlib.use("Agg")
# Hypothesis borrows constants from whichever of our modules are loaded, so the tests' order would change its draws.
with contextlib.suppress(ImportError):
    from hypothesis.internal.conjecture import providers

    providers._get_local_constants = lambda: providers._local_constants
# A job started in the background ignores Ctrl-C, and so would the commands that the tests interrupt.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(tmp_path):
    """Run the `brianhco` command in an empty folder. `cli.json(...)` expects success and `cli.error(...)` a refusal."""

    class Command:
        def __call__(self, *arguments, env=None):
            command = [sys.executable, "-m", "brianhco", *map(str, arguments)]
            return subprocess.run(command, cwd=tmp_path, env=os.environ | (env or {}), capture_output=True, text=True)

        def json(self, *arguments, env=None):
            done = self(*arguments, "--json", env=env)
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout)

        def error(self, *arguments, env=None):
            done = self(*arguments, env=env)
            assert done.returncode == 2, done.stdout + done.stderr
            assert "Traceback" not in done.stderr
            assert not done.stdout
            return done.stderr

    return Command()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True, scope="session")
def results_declare_their_attributes():
    """Whatever result any test makes, an editor must know each of its variables but the axes that the user named."""
    from brianhco.protocols.base import Protocol

    run = Protocol.run

    @functools.wraps(run)
    def checked_run(protocol, **options):
        result = run(protocol, **options)
        if type(protocol).__module__.startswith("brianhco."):
            known = {*typing.get_type_hints(type(result)), *dir(type(result))}
            varied = getattr(protocol, "vary", None) or getattr(getattr(protocol, "table", None), "names", ())
            axes = {prefix + name for name in varied for prefix in ("", "parameter_")}
            assert set(result.data.variables) - known - axes == set(), type(result).__name__
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Protocol, "run", checked_run)
        yield
