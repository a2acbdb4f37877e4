"""A picture of a test: the null distribution with the observed value, and the chains' traces."""

from pathlib import Path
from typing import Any

import numpy as np

from latticebridge.analysis.exact_test.result import TestResult, null_of
from latticebridge.files.write.atomic import replacing
from latticebridge.model.errors import ToolMissingError

AXIS_NAMES = {
    "probability": "Σ log n!  (larger is less likely)",
    "pearson": "Pearson's X²",
    "g2": "G²",
    "cmh": "Cochran–Mantel–Haenszel statistic",
    "trend": "sum of the scores' products",
    "c-score": "C-score",
    "cell": "count in the direction tested",
}
_TRACE_POINTS = 1000


def figure_class() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ToolMissingError("a plot needs matplotlib: install the extra, with `pip install matplotlib`") from None
    return Figure


def write_plot(path: Path, result: TestResult, statistic: str) -> None:
    panels = 1 if result.rhat is None else 2
    figure = figure_class()(figsize=(7, 3.6 * panels), layout="constrained")
    axes = figure.subplots(panels, squeeze=False)[:, 0]
    values = result.null.ravel()
    weights = np.full(len(values), 1 / len(values)) if result.weights is None else result.weights
    shown = values[weights >= weights.max() * 1e-6]  # an enumerated tail runs far past anything visible
    edges = np.histogram_bin_edges(shown, 60)
    extreme = null_of(result).extreme.ravel()
    parts = [~extreme, extreme]
    labels = ["less extreme", "at least as extreme"]
    axes[0].hist(
        [values[p] for p in parts],
        edges,
        weights=[weights[p] for p in parts],
        stacked=True,
        color=["#9db4c8", "#c4502f"],
        label=labels,
    )
    axes[0].axvline(result.statistic, color="black", label=f"observed {result.statistic:.5g}")
    error = "exact" if result.exact else f"standard error {result.standard_error:.2g}"
    axes[0].set(xlabel=AXIS_NAMES[statistic], ylabel="probability", title=f"p = {result.pvalue:.4g} ({error})")
    axes[0].legend(frameon=False)
    if result.rhat is not None:
        kept = np.arange(0, result.null.shape[1], max(1, result.null.shape[1] // _TRACE_POINTS))
        axes[1].plot(kept, result.null[:, kept].T, linewidth=0.5, alpha=0.7)
        title = f"{len(result.null)} chains: R-hat {result.rhat:.3f}, effective size {result.effective_size:,.0f}"
        axes[1].set(xlabel="draw", ylabel=AXIS_NAMES[statistic], title=title)
    with replacing(path, binary=True) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=130)
