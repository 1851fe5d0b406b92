"""What the means of a recorded train leave out: the part of the record that they rest on, and a change in it."""

from collections.abc import Iterator

import numpy as np

from brianhco.analysis.trains.train import Train

_SMALL_PART = 0.5  # of the record, or of its bursts
_OVERDUE = 3  # periods: after such a silence, the firing has stopped
_FEWEST_ON_A_SIDE, _CHANGE, _SURE = 3, 0.2, 5.0  # cycles; a share of the smaller median; standard errors
_OUTLYING, _MOVED = 1.7, 0.05  # times the median period, and the share by which such cycles must move the mean


def caveats(train: Train, start: float, end: float) -> Iterator[str]:
    """The ends of sentences that begin with the channel's name. `start` and `end` are those of the record."""
    cycles, bursts = train.cycles, train.bursts
    if len(bursts) and not len(cycles) and bursts.is_intact.any():
        count = "a single burst" if len(bursts) == 1 else f"{len(bursts):,} bursts, but no two in one stretch"
        yield f"has {count}, and so no period."
    if (cut := np.count_nonzero(~bursts.is_intact)) > max(2, _SMALL_PART * len(bursts)):
        yield (
            f"has {cut:,} of its {len(bursts):,} bursts cut by gaps or by the ends of sweeps, and they were not "
            "measured. --bridge T joins gaps up to T long."
        )
    if len(cycles):
        yield from _extent(train, start, end)
        yield from _changes(train)


def _extent(train: Train, start: float, end: float) -> Iterator[str]:
    cycles, spans = train.cycles, train.coverage.spans
    events = np.append(train.bursts.first, train.bursts.last) if len(train.bursts) else train.spikes
    first, last, measured = events.min(), events.max(), cycles.period.sum()
    before, after = np.diff(np.minimum(spans, first)).sum(), np.diff(np.maximum(spans, last)).sum()
    extent = f"{measured:.4g} s ({measured / (end - start):.0%} of the record)"
    if max(before, after) > _OVERDUE * cycles.period.max():
        yield f"fires only from {first:.6g} to {last:.6g} s; the measures describe {extent}."
    elif measured < _SMALL_PART * (end - start):
        why = "gaps or the ends of sweeps break the others" if len(spans) > 1 else "the record holds no more"
        yield f"has a period that rests on {len(cycles):,} whole cycle{'s' * (len(cycles) > 1)}, {extent}: {why}."


def _changes(train: Train) -> Iterator[str]:
    cycles = train.cycles
    for name, values in (("period", cycles.period), ("burst duration", cycles.duration)):
        if place := _change_point(values):
            yield (
                f"changes its {name} from about {np.median(values[:place]):.3g} to {np.median(values[place:]):.3g} s "
                f"near {cycles.start[place]:.6g} s, and the means mix the two. --start and --end choose a part."
            )
            return
    median = np.median(cycles.period)
    odd = (cycles.period > _OUTLYING * median) | (cycles.period < median / _OUTLYING)
    if 0 < odd.mean() < 1 / 4 and abs(cycles.period.mean() / cycles.period[~odd].mean() - 1) > _MOVED:
        yield (
            f"has {odd.sum():,} of {len(odd):,} cycles far from the median period of {median:.4g} s, the first at "
            f"{cycles.start[odd][0]:.6g} s, and they move the mean. Check --burst-gap, or choose --start and --end."
        )
    if len(train.bursts) and (strays := len(train.strays)) > len(train.spikes) / 4:
        yield f"has {strays:,} of its {len(train.spikes):,} spikes outside its bursts. Check --burst-gap."


def _change_point(values: np.ndarray) -> int | None:
    """Where the values are best parted into two runs, if those differ by much and by more than chance."""
    count = len(values)
    if count < 2 * _FEWEST_ON_A_SIDE or not (values > 0).all():
        return None
    logs, places = np.log(values), np.arange(_FEWEST_ON_A_SIDE, count - _FEWEST_ON_A_SIDE + 1)
    explained = np.cumsum(logs - logs.mean())[places - 1] ** 2 * count / (places * (count - places))
    place, rest = int(places[explained.argmax()]), max(count * logs.var() - explained.max(), 0)
    low, high = sorted([np.median(values[:place]), np.median(values[place:])])
    return place if explained.max() > _SURE**2 * rest / (count - 2) and high > (1 + _CHANGE) * low else None
