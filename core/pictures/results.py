"""Pictures of a sweep, and of the results of studies."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from ..card import Campaign, Card, parameter_labels, quantity_label
from ..errors import InputError
from ..fields.components import Components
from ..fields.description import Description
from ..names.variables import Variable
from ..support.arrays import TINY, Array
from ..trust.error_bars import Z
from .canvas import MARK, panels, text
from .field import draw_field

MOST_PANELS = 12  # of quantities or parameters in one picture
MOST_BARS = 16

Arrays = Mapping[str, Array]


def draw_sweep(
    figure: Figure, parameter: str, places: Sequence[float | str], names: Sequence[str], arrays: Arrays
) -> None:
    """Each quantity along one parameter, with its band."""
    ticks = np.array([text(place) if isinstance(place, str) else place for place in places])
    for plot, name, values, bars in zip(
        panels(figure, min(len(names), MOST_PANELS)),
        names,
        arrays["quantities"].T,
        Z * arrays["quantity_std"].T,
        strict=False,
    ):
        if ticks.dtype.kind == "U":
            plot.errorbar(ticks, values, bars, fmt="o", label="95% band")
        else:
            plot.plot(ticks, values)
            plot.fill_between(ticks, values - bars, values + bars, alpha=0.25, label="95% band")
        if (outside := arrays["outside"]).any():
            plot.plot(ticks[outside], values[outside], "x", color=MARK, label="outside the training data")
        plot.set(xlabel=text(parameter), ylabel=text(name))
        plot.legend(frameon=False)


def draw_agreement(figure: Figure, pairs: Sequence[tuple[str, Array, Array]]) -> None:
    """Each pair is a name, the actual values and the predicted ones."""
    for plot, pair in zip(panels(figure, min(len(pairs), MOST_PANELS)), pairs, strict=False):
        _agreement(plot, *pair)


def draw_bars(figure: Figure, names: Sequence[str], shares: Mapping[str, Array]) -> None:
    """The parameters' total Sobol' indices, for each output."""
    for plot, (title, total) in zip(
        panels(figure, min(len(shares), MOST_PANELS)), shares.items(), strict=False
    ):
        _indices(plot, title, names, total)


def draw_campaign(figure: Figure, campaign: Campaign) -> None:
    """The error as the runs grew, the failures, and any best value or probability."""
    runs = [one.runs for one in campaign.history]
    curves = {"pooled error": [one.error or np.nan for one in campaign.history]}
    if campaign.goal != "error":
        label = "best solved value" if campaign.goal == "optimum" else "probability"
        curves[label] = [np.nan if one.value is None else one.value for one in campaign.history]
    if campaign.failed:
        curves["failed runs"] = [one.failed for one in campaign.history]
    for plot, (label, values) in zip(panels(figure, len(curves)), curves.items(), strict=True):
        plot.plot(runs, values, "o-")
        plot.set(xlabel="runs", ylabel=label)
        plot.xaxis.set_major_locator(MaxNLocator(integer=True))
        if label == "failed runs":
            plot.yaxis.set_major_locator(MaxNLocator(integer=True))
        elif label != "best solved value" and (np.array(values) > 0).any():
            plot.set_yscale("log")
            plot.yaxis.set_major_formatter("{x:g}")
            plot.yaxis.set_minor_formatter(LogFormatter())


def draw_result(figure: Figure, kind: str, card: Card, arrays: Arrays) -> None:
    """Of a job of that kind."""
    draw = {
        "statistics": _statistics,
        "evaluate": _evaluation,
        "calibrate": _calibration,
        "optimize": _optimization,
    }
    names = [quantity_label(card, name) for name in arrays.get("quantity_names", np.zeros(0)).tolist()]
    if "quantity_units" in arrays:  # A result of release 1.1.0 has none.
        pairs = zip(arrays["quantity_names"].tolist(), arrays["quantity_units"].tolist(), strict=True)
        names = [Variable(*pair).label for pair in pairs]
    draw[kind](figure, card, names, arrays)


def draw_over_input(figure: Figure, description: Description, arrays: Arrays, ending: str) -> None:
    """A recovered input field, or each quantity's map of sensitivity. The input's keys have that `ending`."""
    [variable], std = description.components, None
    if f"input_mean{ending}" in arrays:
        mean, std = arrays[f"input_mean{ending}"], arrays[f"input_std{ending}"]
        is_curve = np.squeeze(mean).ndim < 2 and not (
            description.mesh and description.mesh.coordinates.shape[1] > 1
        )
        layers = {"mean": mean} | ({} if is_curve else {"standard deviation": std})
        std = std if is_curve else None
    elif keys := [key for key in ("density", "gradient") if f"quantity_input_{key}{ending}" in arrays]:
        names, maps = arrays["quantity_names"].tolist(), arrays[f"quantity_input_{keys[0]}{ending}"]
        layers = dict(zip(names[:MOST_PANELS], maps, strict=False))
        variable = Variable(f"derivative in {variable.name}" + ", per unit size" * (keys[0] == "density"))
    else:
        raise InputError(
            f"The result has nothing over {variable.name}; calibrate without giving it, or ask statistics "
            "for quantities."
        )
    draw_field(figure, description, Components([variable]), layers, std=std)


def _agreement(
    plot: Axes, name: str, actual: Array, predicted: Array, bars: Array | None = None, word: str = "actual"
) -> None:
    if np.iscomplexobj(actual):
        name, actual, predicted = f"|{name}|", np.abs(actual), np.abs(predicted)
    plot.errorbar(
        np.ravel(actual),
        np.ravel(predicted),
        None if bars is None else Z * np.ravel(bars),
        fmt="o",
        markersize=3,
        alpha=0.6,
        elinewidth=0.6,
        rasterized=True,
    )
    if (known := actual[np.isfinite(actual)]).size:
        plot.axline((known.mean(), known.mean()), slope=1, color="grey", linewidth=0.7)
    plot.set(title=text(name), xlabel=word, ylabel="predicted")


def _indices(
    plot: Axes,
    title: str,
    names: Sequence[str],
    total: Array,
    first: Array | None = None,
    *,
    kind: str = "Sobol' index",
) -> None:
    order = np.argsort(np.nan_to_num(total))[-MOST_BARS:]
    plot.barh(
        np.arange(len(order)),
        total[order],
        tick_label=[text(names[at]) for at in order],
        alpha=0.5,
        label="with interactions",
    )
    if first is not None:
        plot.barh(np.arange(len(order)), first[order], height=0.4, color="C0", label="alone")
        plot.legend(frameon=False, loc="lower right")
    plot.set(title=text(title), xlabel=f"share of the variance ({kind})", xlim=(0, 1.02))


def _statistics(figure: Figure, card: Card, names: list[str], arrays: Arrays) -> None:
    keys = [key for key in ("sobol_total", "sobol_first") if f"quantity_{key}" in arrays]
    keys = keys or ["shapley"] * ("quantity_shapley" in arrays)
    has_indices = bool(keys)
    count = min(len(names), MOST_PANELS // 2)
    plots = iter(panels(figure, count * (1 + has_indices), 2))
    for at, name in enumerate(names[:count]):
        plot, edges = next(plots), arrays["quantity_histogram_edges"][at]
        if np.isfinite(edges).all():
            plot.stairs(arrays["quantity_histogram_counts"][at], edges, fill=True, alpha=0.6)
        plot.set(xlabel=text(name), ylabel="samples")
        own = np.flatnonzero(arrays["limit_quantities"] == at) if "limit_quantities" in arrays else ()
        for limit in own:
            plot.set_title(
                text(f"{arrays['limit_names'][limit]}: probability {arrays['limit_probability'][limit]:.2g}")
            )
            for end in arrays["limit_ends"][limit][np.isfinite(arrays["limit_ends"][limit])]:
                plot.axvline(end, color=MARK)
        if has_indices:
            _indices(
                next(plots),
                name,
                arrays["parameter_names"].tolist() if "parameter_names" in arrays else card.parameter_names,
                *(arrays[f"quantity_{key}"][:, at] for key in keys),
                kind="Shapley effect" if keys == ["shapley"] else "Sobol' index",
            )


def _evaluation(figure: Figure, card: Card, names: list[str], arrays: Arrays) -> None:
    plot, *others = panels(figure, min(1 + len(names), MOST_PANELS))
    runs, errors = np.arange(len(arrays["errors"])), np.maximum(arrays["errors"], np.finfo(float).eps)
    plot.semilogy(runs, errors, "o", markersize=3, label="this model")
    if "against_errors" in arrays:
        plot.semilogy(runs, np.maximum(arrays["against_errors"], np.finfo(float).eps), "+", label="the other")
    if (outside := arrays["outside"]).any():
        plot.semilogy(runs[outside], errors[outside], "x", color=MARK, label="outside")
    # The usual formatters write TeX.
    plot.yaxis.set(major_formatter=LogFormatter(), minor_formatter=LogFormatter())
    plot.axhline(
        max(card.validation.mean_error, np.finfo(float).eps),
        color="grey",
        linewidth=0.7,
        label="the card's mean",
    )
    plot.set(xlabel="run", ylabel="relative error")
    plot.legend(frameon=False)
    for at, (plot, name) in enumerate(zip(others, names, strict=False)):
        actual, predicted, bars = (
            arrays[key][:, at] for key in ("quantity_actual", "quantities", "quantity_std")
        )
        _agreement(plot, name, actual, predicted, bars)


def _calibration(figure: Figure, card: Card, names: list[str], arrays: Arrays) -> None:
    samples, labels = arrays["samples"], parameter_labels(card)
    free = np.flatnonzero(arrays["spread_kept"] + np.ptp(samples, axis=0) > 0)[: MOST_PANELS - 1]
    plots = panels(figure, len(free) + 1 + (len(free) == 2))
    for plot, column in zip(plots, free, strict=False):
        if words := card.description.parameters[column].words:
            plot.bar(
                range(len(words)),
                np.bincount(samples[:, column].astype(int), minlength=len(words)),
                tick_label=list(map(text, words)),
                alpha=0.6,
            )
        else:
            plot.hist(samples[:, column], 40, alpha=0.6)
            plot.axvline(arrays["best"][column], color="black", linewidth=1, label="best fit")
            plot.axvspan(*arrays["interval"][:, column], color="grey", alpha=0.12, label="90% interval")
            plot.legend(frameon=False)
        plot.set(
            xlabel=text(labels[column]),
            ylabel="samples",
            title="not determined" * bool(arrays["undetermined"][column]),
        )
    if len(free) == 2:
        plots[2].plot(*samples[:, free].T, ".", markersize=2, alpha=0.3, rasterized=True)
        plots[2].set(xlabel=text(labels[free[0]]), ylabel=text(labels[free[1]]))
    title = "best fit" if arrays["explained"] else "best fit, which does not explain them"
    _agreement(
        plots[-1],
        title,
        arrays["measured"],
        arrays["fitted"],
        np.hypot(arrays["noise"], arrays["fitted_std"]),
        "measured",
    )


def _optimization(figure: Figure, card: Card, names: list[str], arrays: Arrays) -> None:
    if not arrays["feasible"]:
        raise InputError("The optimisation found no feasible design, so there is nothing to draw.")
    goals = [arrays["quantity_names"].tolist().index(name) for name in arrays["goal_names"]]
    (plot, designs), values, bars = panels(figure, 2), arrays["quantities"], Z * arrays["quantity_std"]
    if len(goals) == 1:
        plot.errorbar(np.arange(1, len(values) + 1), values[:, goals[0]], bars[:, goals[0]], fmt="o")
        plot.set(
            xlabel="optimum, best first", ylabel=text(names[goals[0]]), xticks=np.arange(1, len(values) + 1)
        )
    else:
        across, up = goals[:2]
        plot.errorbar(values[:, across], values[:, up], bars[:, up], bars[:, across], fmt="o", markersize=4)
        plot.set(xlabel=text(names[goals[0]]), ylabel=text(names[goals[1]]), title="Pareto front")
    low, high = np.transpose(card.bounds)
    for at, row in reversed(list(enumerate((arrays["parameters"] - low) / np.maximum(high - low, TINY)))):
        designs.plot(row, "o-", markersize=3, color="C0", alpha=0.3 if at else 1)
    designs.set_xticks(range(len(low)), list(map(text, card.parameter_names)), rotation=45 * (len(low) > 4))
    designs.set(ylabel="place within the range of the runs", title="the designs, with the first in bold")
