"""The pictures that --plot draws."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sdpconv.cli.printing import counted
from sdpconv.errors import InputError
from sdpconv.model.sdp import Sdp
from sdpconv.numerics.arrays import Floats, Indices, Sparse, entry_chunks, triangle_position
from sdpconv.runtime.atomic import check_writable, staged
from sdpconv.runtime.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CELLS = 250
"""A larger matrix is drawn in blocks, so that a lone entry stays visible."""
_CHUNK = 1 << 20
_VECTOR_POINTS = 2000
_STYLE: Any = {"font.size": 9, "axes.titlesize": 10, "svg.hashsalt": "sdpconv"}


def check_plot(name: str, new_folder: str | None = None) -> None:
    """Catch what would stop the plot, before any long work. `new_folder` will exist by the time it is drawn."""
    path = Path(name)
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError.at(name, None, "a plot is a .png or .svg file", "Change the suffix.")
    import_extra("matplotlib", "matplotlib", "--plot")
    if new_folder is None or path.parent.exists() or path.parent.resolve() != Path(new_folder).resolve():
        check_writable(path)


def plot_orders(name: str, orders: Floats, method: str) -> None:
    """One point for each row (before, after) of `orders`."""
    with _figure(name, 5.5, 5.5) as figure:
        draw_orders(figure.subplots(), orders, method)


def plot_sparsity(name: str, sdp: Sdp) -> None:
    with _figure(name, 10, 4.8) as figure:
        left, right = figure.subplots(1, 2)
        draw_basis(left, sdp)
        draw_constraints(right, sdp)


def draw_orders(axes: "Axes", orders: Floats, method: str) -> None:
    limits = (orders.min() / 1.5, orders.max() * 1.5) if len(orders) else (1, 10)
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits, aspect="equal")
    axes.set(xlabel="order before", ylabel="order after", title=f"Matrix order with --fr {method}")
    for axis in (axes.xaxis, axes.yaxis):
        _label_plainly(axis, *limits)
    reduced = orders[:, 1] < orders[:, 0]
    for label, chosen, colour in (("reduced", reduced, "tab:blue"), ("unchanged", ~reduced, "tab:gray")):
        points = np.unique(orders[chosen], axis=0)
        style: Any = {"s": 22, "alpha": 0.7, "linewidths": 0, "zorder": 2, "rasterized": len(points) > _VECTOR_POINTS}
        axes.scatter(points[:, 0], points[:, 1], color=colour, label=f"{label} ({chosen.sum():,})", **style)
    axes.plot(limits, limits, color="0.5", linewidth=0.8, zorder=1)
    axes.plot(limits, np.divide(limits, 2), color="0.5", linewidth=0.8, linestyle=":", zorder=1, label="half the order")
    axes.grid(color="0.92")
    axes.set_axisbelow(True)
    axes.legend(loc="upper left", frameon=False)


def draw_basis(axes: "Axes", sdp: Sdp) -> None:
    V = sdp.face.V
    positions = ((rows, V.indices[part]) for part, rows in entry_chunks(V, _CHUNK))
    _draw_pattern(axes, V.shape, positions)
    title = f"V: {V.shape[0]:,} by {V.shape[1]:,}, {counted(V.nnz, 'nonzero')}"
    axes.set(title=title, xlabel="1 and the kept variables", ylabel="1 and all variables")


def draw_constraints(axes: "Axes", sdp: Sdp) -> None:
    """The constraint matrices, laid over each other."""
    _draw_pattern(axes, (sdp.order, sdp.order), _symmetric_positions([sdp.equalities, sdp.inequalities]))
    constraints = counted(sdp.equalities.shape[0] + sdp.inequalities.shape[0], "constraint")
    axes.set(title=f"{sdp.relaxation}: {constraints}, overlaid", xlabel="column of R", ylabel="row of R")


def _symmetric_positions(matrices: Iterable[Sparse]) -> Iterator[tuple[Indices, Indices]]:
    for matrix in matrices:
        for start in range(0, matrix.nnz, _CHUNK):
            rows, columns = triangle_position(matrix.indices[start : start + _CHUNK])
            yield rows, columns
            yield columns[rows != columns], rows[rows != columns]


def _draw_pattern(axes: "Axes", shape: tuple[int, int], positions: Iterable[tuple[Indices, Indices]]) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm
    from matplotlib.ticker import MaxNLocator

    block = -(-np.array(shape) // _CELLS)
    height, width = -(-np.array(shape) // block)
    counts = np.zeros(height * width, dtype=np.int64)
    for rows, columns in positions:
        counts += np.bincount(rows // block[0] * width + columns // block[1], minlength=len(counts))
    most = max(counts.max(), 2)
    image = axes.imshow(
        np.ma.masked_equal(counts.reshape(height, width), 0),
        cmap=ListedColormap(colormaps["viridis_r"](np.linspace(0.35, 1))),  # its pale end would vanish on white
        norm=LogNorm(1, most),
        interpolation="none",
        aspect="auto",
        extent=(-0.5, width * block[1] - 0.5, height * block[0] - 0.5, -0.5),
    )
    axes.use_sticky_edges = False  # a margin, or the frame would hide the first row and column
    axes.margins(0.015)
    axes.autoscale()
    axes.yaxis.set_inverted(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if counts.max() > 1:
        place = "at each position" if block.max() == 1 else f"in each block of {block[0]:,} by {block[1]:,}"
        bar = axes.figure.colorbar(image, ax=axes, label=f"nonzeros {place}", shrink=0.8)
        _label_plainly(bar.ax.yaxis, 1, most)


def _label_plainly(axis: Any, low: float, high: float) -> None:
    """1, 2, 5, 10 on a logarithmic axis, and not powers."""
    from matplotlib.ticker import NullFormatter

    steps = (1, 2, 5) if high / low < 300 else (1,)
    ticks = [step * 10**power for power in range(12) for step in steps if low <= step * 10**power <= high]
    axis.set_ticks(ticks, [f"{tick:,}" for tick in ticks])
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def _figure(name: str, width: float, height: float) -> Iterator["Figure"]:
    """A figure that is saved when the block ends. Equal data gives equal bytes."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure((width, height), dpi=150, layout="constrained")
        yield figure
        with staged(Path(name)) as (stream,):
            figure.savefig(stream, format=Path(name).suffix[1:].lower(), metadata={"Date": None})
