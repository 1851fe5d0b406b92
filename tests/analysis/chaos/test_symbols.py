import math

import numpy as np
import pytest

from brianhco.analysis.chaos.symbols import complexity, lempel_ziv, spelled, spike_counts, symbols_of, word_length


def random_strings(seed, count=300):
    random = np.random.default_rng(seed)
    return [bytes(random.choice(list(b"ab"), random.integers(1, 14)).tolist()) for _ in range(count)]


def test_extrema_become_letters_by_level_and_spikes_mark_their_pauses():
    times, values = np.arange(6.0), np.array([9, 2, 9, -5, 1, -1.0])
    text = symbols_of(times, values, times % 2 == 0, np.array([0, 2, 6.0]), 3, np.array([0.0]))
    assert spelled(text) == "SbS-aBa"


def test_the_word_is_the_shortest_that_repeats_twice():
    for word in random_strings(0):
        for text in (word, (word * 4)[1:]):
            periods = [shift for shift in range(1, len(text) // 2 + 1) if text[shift:] == text[:-shift]]
            assert word_length(text) == min(periods, default=0)


def test_a_word_reads_the_same_wherever_the_record_starts():
    word = b"Sb!aSbSbSb!aAa!a"
    turns = [word[start:] + word[:start] for start in range(len(word))]
    assert {spelled(turn) for turn in turns} == {"(Sb)3S-aAaS-aSbS-a"}
    assert {spike_counts(turn) for turn in turns} == {(7, 3.0)}


@pytest.mark.parametrize("word", [b"Sb", b"!a", b"Aa"])
def test_words_without_bursts_have_no_spikes_per_burst(word):
    assert math.isnan(spike_counts(word)[1])


def test_the_example_of_lempel_and_ziv_has_six_phrases():
    assert lempel_ziv(b"0001101001000101") == 6


def test_complexity_tends_to_the_entropy_rate():
    random = np.random.default_rng(1)
    assert complexity(bytes(random.integers(0, 2, 8000).tolist())) == pytest.approx(1, abs=0.06)
    assert complexity(bytes(random.integers(0, 4, 8000).tolist())) == pytest.approx(2, abs=0.12)
    assert complexity(b"abc" * 2000) < 0.01
