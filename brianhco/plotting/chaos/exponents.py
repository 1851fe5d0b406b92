"""How estimates of Lyapunov exponents converge."""

import numpy as np
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brianhco.plotting.figures import COLOURS, label, literal

_HIDDEN_SHARE = 0.05  # of the running estimates: the first would set the scale


def plot_exponents(data: xr.Dataset, ax: Axes | None = None) -> Figure:
    """The mean growth rate so far, over a band for the final estimate and its error: a panel for each exponent."""
    count = data.sizes["rank"]
    if ax is None:
        axes = list(pyplot.subplots(count, sharex=True, squeeze=False, figsize=(7, 1.8 + 1.4 * count))[1][:, 0])
        axes[0].set_title(literal(data.attrs["model"]))
    else:
        axes = [ax] * count
    late = data.isel(time=slice(int(_HIDDEN_SHARE * data.sizes["time"]), None))
    for index, panel in enumerate(axes):
        one, colour = late.isel(rank=index), COLOURS[index % (len(COLOURS) - 1)]  # the last is too pale
        rate, error = float(one["exponents"]), float(one["errors"])
        text = f"{rate:.4g} ± {error:.2g}" if np.isfinite(rate) else "too short for an estimate"
        panel.plot(one["time"], one["running_estimate"], color=colour, linewidth=0.7, label=text)
        if np.isfinite(rate):
            panel.axhspan(rate - error, rate + error, color=colour, alpha=0.2, linewidth=0)
        panel.set_ylabel(f"exponent {index + 1} (1/s)" if ax is None else "exponent (1/s)")
        panel.legend(loc="upper right")
    axes[-1].set_xlabel(label(data["time"]))
    return axes[0].get_figure()  # type: ignore[return-value]
