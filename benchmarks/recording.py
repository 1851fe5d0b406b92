"""Time and peak memory of `brianhco analyze` on an hour at 10 kHz on two channels, beside a bare pandas.read_csv."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE, PERIOD, LAG, SPIKES = 10_000, 2.0, 0.4, 12
_PIECE = 10  # seconds that are made and written at once, and a whole number of periods


def _piece(rng: np.random.Generator, start: int) -> np.ndarray:
    """10 mV spikes on a 20 mV slow wave, with 0.5 mV of noise and a drift."""
    times = np.arange(_PIECE * RATE) / RATE
    channels = []
    for lag in (0, LAG):
        within = (times - lag * PERIOD) % PERIOD
        nearest = 0.61 + 0.07 * np.clip(np.round((within - 0.61) / 0.07), 0, SPIKES - 1)
        spikes = 10 * np.exp(-(((within - nearest) / 0.002) ** 2))
        channels.append(-50 - 10 * np.cos(2 * np.pi * within / PERIOD) + spikes + 5 * np.sin((start + times) / 300))
    return np.column_stack(channels) + rng.normal(0, 0.5, (len(times), 2))


def _field_piece(rng: np.random.Generator) -> np.ndarray:
    """A nerve with spikes of three lobes, and a muscle, in the same rhythm."""
    within = np.arange(_PIECE * RATE) / RATE % PERIOD
    x = (within - 0.61 - 0.07 * np.clip(np.round((within - 0.61) / 0.07), 0, SPIKES - 1)) / 4e-4
    is_active = (within - LAG * PERIOD - 0.61) % PERIOD < 0.07 * SPIKES
    noise = rng.normal(0, 0.04, (2, len(within)))
    return np.column_stack([(x**2 - 1) * np.exp(-(x**2) / 2) + noise[0], noise[1] * (1 + 6 * is_active)])


def _digits(values: np.ndarray, whole: int, decimals: int, after: str) -> np.ndarray:
    """Positive numbers as rows of characters; formatting each in Python would take longer than the benchmark."""
    scaled = np.rint(values * 10**decimals).astype(np.int32)
    digits = (scaled[:, None] // 10 ** np.arange(whole + decimals - 1, -1, -1, dtype=np.int32) % 10 + 48).astype("u1")
    text = np.insert(digits, whole, ord("."), axis=1)
    return np.hstack([text, np.tile(np.frombuffer(after.encode(), "u1"), (len(text), 1))])


def _write_text(path: Path, seconds: int) -> None:
    rng = np.random.default_rng(0)
    with open(path, "wb") as rows:
        rows.write(b"Time (s),Left (mV),Right (mV)\n")
        for start in range(0, seconds, _PIECE):
            piece = _piece(rng, start)
            times = _digits(start + np.arange(len(piece)) / RATE, 4, 4, ",-")
            rows.write(np.hstack([times, _digits(-piece[:, 0], 2, 3, ",-"), _digits(-piece[:, 1], 2, 3, "\n")]).data)


def _write_array(path: Path, seconds: int, is_field: bool) -> None:
    rng = np.random.default_rng(0)
    with open(path, "wb") as array:
        header = {"descr": "<f8", "fortran_order": False, "shape": (seconds * RATE, 2)}
        np.lib.format.write_array_header_1_0(array, header)
        for start in range(0, seconds, _PIECE):
            array.write((_field_piece(rng) if is_field else _piece(rng, start)).astype("<f8").data)


def _timed(*arguments: object) -> tuple[dict, str]:
    started = time.perf_counter()
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise RuntimeError(f"{arguments} ended with status {process.returncode}.")
        cost = {
            "seconds": time.perf_counter() - started,
            "cpu_seconds": usage.ru_utime + usage.ru_stime,
            "peak_gigabytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
        }
        output.seek(0)
        return cost, output.read()


def _analysis(seconds: int, *arguments: object) -> dict:
    cost, output = _timed("-m", "brianhco", "analyze", *arguments, "--json")
    result = json.loads(output)
    counted = [each["spike_times"] for each in result["channels"] if each.get("kind") != "emg"]
    return cost | {
        "spike_count_errors": [len(each) - round(SPIKES * seconds / PERIOD) for each in counted],
        "period_error": max(abs(channel["period"] - PERIOD) for channel in result["channels"]),
        "lag_error": abs(result["mean_phase_lags"][0] - LAG),
    }


def measure(folder: str | Path, seconds: int = 3600) -> dict:
    """Needs 1.6 GB of disk in `folder` for the while. Each analysis is checked against what was written."""
    text, binary = Path(folder) / "recording.csv", Path(folder) / "recording.npy"
    try:
        _write_text(text, seconds)
        found: dict = {"recorded_seconds": seconds, "csv_gigabytes": text.stat().st_size / 1e9}
        found["csv"] = _analysis(seconds, text)
        found["pandas_read_csv"] = _timed("-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", text)[0]
        tenth = max(seconds // (10 * _PIECE), 1) * _PIECE
        for name, length in (("numpy", seconds), ("numpy_tenth", tenth), ("nerve_and_muscle", seconds)):
            _write_array(binary, length, name == "nerve_and_muscle")
            found[name] = _analysis(length, binary, "--rate", RATE)
        return found
    finally:
        text.unlink(missing_ok=True)
        binary.unlink(missing_ok=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(measure(scratch, *map(int, sys.argv[1:2])), indent=2))
