"""A voltage's extrema as a string of symbols, its repeating word and its Lempel-Ziv complexity.

"S" is a spike, and "-" follows one after which the cell pauses for longer than the burst gap. Any other maximum is a
capital letter and a minimum a small one: "a" below the lowest of the levels, "b" above it, and so on.
"""

import math
import re

import numpy as np

SPIKE, PAUSE = b"S", b"-"
MOST_LEVELS = 16  # so that no letter reaches "S"
_PAUSING = b"!"  # a spike and its pause, while there is still one symbol for each extremum


def symbols_of(
    times: np.ndarray, values: np.ndarray, is_maximum: np.ndarray, spikes: np.ndarray, gap: float, levels: np.ndarray
) -> bytes:
    """One symbol for each extremum, in order of time. The last of `spikes` must come after all of them."""
    codes = (levels.searchsorted(values) + np.where(is_maximum, ord("A"), ord("a"))).astype(np.uint8)
    if len(spikes) > 1:
        pausing = spikes[1:] - spikes[:-1] > gap
        codes[times.searchsorted(spikes[:-1])] = np.where(pausing, ord(_PAUSING), ord(SPIKE))
    return codes.tobytes()


def word_length(symbols: bytes) -> int:
    """The length of the shortest word of which the symbols are two or more repeats; 0 if there is none."""
    length = symbols.find(symbols[: (len(symbols) + 1) // 2], 1)
    return length if length > 0 and symbols[length:] == symbols[:-length] else 0


def spelled(word: bytes) -> str:
    """A word as it is shown: turned so that it starts with its longest burst, and with "(Sb)3" for "SbSbSb"."""
    doubled = word + word
    starts = [match.end() % len(word) for match in re.finditer(rb"![^S!]*(?=[S!])", doubled)] or range(len(word))
    first = min((doubled[start : start + len(word)] for start in starts), key=_rank, default=b"")
    text = first.replace(_PAUSING, SPIKE + PAUSE).decode()
    return re.sub(r"([A-Z][a-z])\1{2,}", lambda run: f"({run[1]}){len(run[0]) // 2}", text)


def _rank(word: bytes) -> bytes:
    return word.replace(SPIKE, b"\x01")


def spike_counts(word: bytes) -> tuple[int, float]:
    """The spikes in a repeating word, and the mean number in its bursts; NaN if it has none. One spike is no burst."""
    spikes = word.count(SPIKE) + word.count(_PAUSING)
    *groups, rest = word.split(_PAUSING)
    if not groups:
        return spikes, math.nan
    groups[0] += rest
    bursts = [group.count(SPIKE) + 1 for group in groups if SPIKE in group]
    return spikes, sum(bursts) / len(bursts) if bursts else math.nan


def pause_count(symbols: bytes) -> int:
    return symbols.count(_PAUSING)


def lempel_ziv(symbols: bytes) -> int:
    """The number of phrases in the parsing of Lempel & Ziv 1976: each is the shortest that has not occurred before."""
    phrases, start = 0, 0
    while start < len(symbols):
        end, found = start + 1, 0
        while end <= len(symbols) and (found := symbols.find(symbols[start:end], found, end - 1)) >= 0:
            end += 1
        phrases, start = phrases + 1, end
    return phrases


def complexity(symbols: bytes) -> float:
    """The Lempel-Ziv complexity in bits per symbol, which tends to the entropy rate."""
    return lempel_ziv(symbols) * math.log2(len(symbols)) / len(symbols)
