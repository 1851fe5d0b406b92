"""A symbolic sweep: repeating words in colour, and the complexity of the rest in grey."""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from brianhco.plotting.figures import label, literal
from brianhco.plotting.sweeps import plot_sweep

# From Paul Tol's muted scheme and Okabe and Ito's; no grey, which stands for complexity
_COLOURS = (
    "#0072B2",
    "#E69F00",
    "#117733",
    "#88CCEE",
    "#882255",
    "#DDCC77",
    "#332288",
    "#44AA99",
    "#CC6677",
    "#999933",
)
_REST = "#EFEAE0"
_PALER = "88"  # the opacity, in hexadecimal, of the colour of a rare word
_MOST_TICKS = 30  # words that fit along an axis
_MOST_LETTERS = 26  # of a word that fit beside a panel
_GREYS = LinearSegmentedColormap.from_list("complexity", ["#A0A0A0", "#000000"])


def plot_words(data: xr.Dataset, measure: str | None = None, ax: Axes | None = None) -> Figure:
    """The words, or one `measure`. Varied names after the first two are held at their middle."""
    if measure not in (None, "word"):
        return plot_sweep(data, measure, ax=ax)
    every = [str(dim) for dim in data["word"].dims]
    dims = ([dim for dim in every if data.sizes[dim] > 1] or every)[:2]
    data = data.isel({dim: data.sizes[dim] // 2 for dim in every if dim not in dims})
    panel = ax or pyplot.subplots(figsize=(9.5, 5.6))[1]
    (_draw_line if len(dims) == 1 else _draw_plane)(panel, data)
    panel.set_xlabel(label(data[dims[0]]))
    panel.locator_params(axis="x", nbins=6)
    if ax is None:
        held = [f"{dim} = {float(data[dim]):.6g}" for dim in every if dim not in dims]
        panel.set_title(literal("; ".join([data.attrs["model"], *held])))
    return panel.get_figure()  # type: ignore[return-value]


def _ranked(data: xr.Dataset) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The words in order of their spikes, how many points have each, and each point's place in that order or -1."""
    places: dict[str, int] = {}
    words, spikes = data["word"].values.ravel().tolist(), data["spikes_per_word"].values.ravel().tolist()
    for _, word in sorted({(count, word) for count, word in zip(spikes, words) if word}):
        places[word] = len(places)
    codes = np.array([places.get(word, -1) for word in words])
    return list(places), np.bincount(codes[codes >= 0], minlength=len(places)), codes.reshape(data["word"].shape)


def _draw_line(ax: Axes, data: xr.Dataset) -> None:
    words, _, codes = _ranked(data)
    kinds = data["kind"].values
    rows = np.select([kinds == "rest", kinds == "aperiodic", codes >= 0], [-1, len(words), codes], np.nan)
    ax.plot(data[data["word"].dims[0]], rows, "o", markersize=3)
    names, stride = ["rest", *words, "aperiodic"], 1 + len(words) // _MOST_TICKS
    shown = [0, *range(1, len(words) + 1, stride), len(words) + 1]
    ax.set_yticks([place - 1 for place in shown], [names[place][:_MOST_LETTERS] for place in shown], fontsize="small")
    ax.set_ylabel("word")


def _key_text(data: xr.Dataset, word: str) -> str:
    """A word, with what it means if it is a burst or tonic firing."""
    first = np.argmax(data["word"].values == word)
    spikes, per_burst = (data[name].values.flat[first] for name in ("spikes_per_word", "spikes_per_burst"))
    meaning = f": {spikes:.0f} spikes" if spikes == per_burst else ": tonic" if spikes == 1 else ""
    return word[:_MOST_LETTERS] + meaning


def _draw_plane(ax: Axes, data: xr.Dataset) -> None:
    words, counts, codes = _ranked(data)
    x, y = (data[dim] for dim in data["word"].dims)
    # The commonest words get a colour each and a place in the key; the others take them in turn, paler.
    common = sorted(np.argsort(-counts, kind="stable")[: len(_COLOURS)].tolist())
    palette = [f"{_COLOURS[place % len(_COLOURS)]}{_PALER}" for place in range(len(words))]
    for place, colour in zip(common, _COLOURS):
        palette[place] = colour
    resting = data["kind"].values == "rest"
    shades = np.ma.masked_less(np.where(resting, len(words), codes), 0).T
    style = {"shading": "nearest", "rasterized": True}
    ax.pcolormesh(x, y, shades, cmap=ListedColormap([*palette, _REST]), vmin=-0.5, vmax=len(words) + 0.5, **style)  # type: ignore[arg-type]
    if np.isfinite(data["complexity"]).any():
        mesh = ax.pcolormesh(x, y, data["complexity"].values.T, cmap=_GREYS, **style)  # type: ignore[arg-type]
        ax.figure.colorbar(
            mesh, ax=ax, location="bottom", shrink=0.6, aspect=40, label="aperiodic: complexity (bits per symbol)"
        )
    keys = [(_REST, "rest")] * bool(resting.any())
    keys += [(palette[place], _key_text(data, words[place])) for place in common]
    if len(words) > len(common):
        keys.append((f"{_COLOURS[0]}{_PALER}", f"paler: {len(words) - len(common):,} rarer words"))
    if (data["kind"].values == "undetermined").any():
        keys.append(("white", "undetermined"))
    handles = [Patch(facecolor=colour, edgecolor="black", linewidth=0.4, label=text) for colour, text in keys]
    ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set_ylabel(label(y))
