"""The short form of each study's result."""

from typing import Any

import numpy as np

from app.cli.common import described_inputs, described_parameters, label, parameter_labels
from app.cli.terminal import console, messages, print_table
from ghmaps.client import Arrays, Record

_SHOWN_ROWS = 12
_SHOWN_PARAMETERS = 4  # of those that matter most to a quantity


def worded(card: Record, row: Any) -> list[float | str]:
    words = [one.get("words") for one in described_parameters(card)]
    return [own[int(value)] if own else float(value) for own, value in zip(words, row, strict=True)]


def with_bar(value: float, std: float) -> str:
    """With its 95% band."""
    return f"{value:.5g} ± {1.96 * std:.2g}"


def print_warnings(arrays: Arrays) -> None:
    for warning in arrays.get("warnings", ()):
        messages.print(f"Warning: {warning}", style="yellow")


def print_statistics(card: Record, arrays: Arrays) -> None:
    # The result names any random input fields too.
    names = list(arrays["parameter_names"] if "parameter_names" in arrays else card["parameter_names"])
    console.print(
        f"{arrays['n_samples']} samples, of which {arrays['outside_share']:.1%} lie outside the training "
        "data."
    )
    if "mean" in arrays:
        mean, std = (
            np.abs(arrays[key]) if np.iscomplexobj(arrays[key]) else arrays[key] for key in ("mean", "std")
        )
        console.print(f"Field: {_spread_text(mean, std)}")
    if "sobol_total_aggregate" in arrays:
        console.print(f"Its variance is due to {_shares(names, arrays['sobol_total_aggregate'])}.")
    if "quantity_names" in arrays:
        levels = arrays["quantile_levels"][:5]
        columns = [_labels(arrays), arrays["quantity_mean"].tolist(), arrays["quantity_std"].tolist()]
        columns += [
            *arrays["quantity_quantiles"][: len(levels)].tolist(),
            [f"±{1.96 * bar:.2g}" for bar in arrays["quantity_model_error"]],
        ]
        header = ["quantity", "mean", "std", *(f"{100 * level:g}%" for level in levels), "model's error"]
        if (shares := arrays.get("quantity_sobol_total", arrays.get("quantity_shapley"))) is not None:
            header.append("variance due to")
            columns.append([_shares(names, own) for own in shares.T])
        print_table(header, zip(*columns, strict=True))
    for at, name in enumerate(arrays.get("limit_names", ())):
        chance, error, (low, high) = (
            arrays[f"limit_{key}"][at] for key in ("probability", "sampling_error", "model_range")
        )
        figure = (
            f"{chance:.3g} ± {1.96 * error:.2g} from sampling"
            if chance
            else f"0, or below about {3 * error:.1g}"
        )
        console.print(f"Probability of {name}: {figure}; the model's error allows {low:.3g} to {high:.3g}.")
    if "limit_probability_any" in arrays and len(arrays["limit_names"]) > 1:
        console.print(f"Probability of any of these: {arrays['limit_probability_any']:.3g}.")


def print_evaluation(card: Record, arrays: Arrays) -> None:
    console.print(str(arrays["verdict"]))
    worst = np.argsort(-arrays["errors"])[:3]
    labels = arrays.get("run_labels", np.arange(len(arrays["errors"])))  # An earlier release sends none.
    shown = [f"{labels[run]} ({arrays['errors'][run]:.2g})" for run in worst]
    console.print(f"The worst runs: {', '.join(shown)}.")
    if "component_errors" in arrays:
        counts = ~arrays["outside"] & ~arrays["seen"]
        means = arrays["component_errors"][counts if counts.any() else ~counts].mean(axis=0).tolist()
        print_table(
            ["component", "mean relative error"],
            list(zip(arrays["component_names"], means, strict=True))[:_SHOWN_ROWS],
        )
    if "quantity_names" in arrays:
        rows = zip(
            *(arrays[f"quantity_{key}"].tolist() for key in ("names", "mean_error", "coverage")), strict=True
        )
        print_table(
            ["quantity", "mean error", "within its band"],
            (
                [name, error, f"{share:.0%}"] if np.isfinite(error) else [name, "not in these runs", ""]
                for name, error, share in rows
            ),
        )
    if "comparison" in arrays:
        console.print(str(arrays["comparison"]))


def print_calibration(card: Record, arrays: Arrays) -> None:
    best, low, high = (worded(card, row) for row in (arrays["best"], *arrays["interval"]))
    notes = [
        "fixed" if not kept and a == b else "not determined" * bool(open_)
        for kept, open_, a, b in zip(arrays["spread_kept"], arrays["undetermined"], low, high, strict=True)
    ]
    rows = zip(parameter_labels(card), best, low, high, notes, strict=True)
    if best:
        print_table(
            ["parameter", "best fit", "5%", "95%", ""],
            ([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows),
        )
    for at, one in enumerate(inputs := described_inputs(card)):
        mean, std = (arrays.get(f"input_{key}" + f"_{at}" * (len(inputs) > 1)) for key in ("mean", "std"))
        if mean is not None and std is not None:
            console.print(f"{label(one)}: {_spread_text(mean, std)} --out FILE saves them.")
    r_hat, ess = (np.r_[arrays[key], arrays.get(f"input_{key}", ())] for key in ("r_hat", "ess"))
    noise = arrays["noise"][np.isfinite(arrays["noise"])]
    span = " to ".join(dict.fromkeys(f"{end:.3g}" for end in (noise.min(), noise.max())))
    console.print(
        f"{noise.size} measurements with a noise of {span}; χ² for each degree of freedom "
        f"{arrays['misfit']:.3g}. "
        f"r_hat {r_hat.max():.3f}, effective samples {ess.min():.0f}."
    )
    if "predicted_names" in arrays:
        ends = arrays["predicted_interval"].tolist()
        print_table(["predicted", "5%", "95%"], zip(_labels(arrays, "predicted"), *ends, strict=True))
    if best and len(arrays["modes"]) > 1:
        modes = zip(arrays["mode_shares"], arrays["modes"], strict=True)
        print_table(
            ["mode's share", *card["parameter_names"]],
            ([f"{share:.0%}", *worded(card, row)] for share, row in modes),
        )


def print_optimization(card: Record, arrays: Arrays) -> None:
    header = [*parameter_labels(card), *_labels(arrays)]
    if not arrays["feasible"]:
        console.print("There is no feasible design. The closest is:")
        print_table(
            header, [[*worded(card, arrays["closest_parameters"]), *arrays["closest_quantities"].tolist()]]
        )
        return
    count, is_front = len(arrays["parameters"]), len(arrays["goal_names"]) > 1
    shown = (
        np.unique(np.linspace(0, count - 1, _SHOWN_ROWS).round().astype(int))
        if is_front
        else np.arange(min(count, 3))
    )
    others = ", and other local optima" * (count > 1)
    console.print(
        f"{len(shown)} of the {count} designs on the Pareto front:"
        if is_front
        else f"The best design{others}:"
    )
    print_table(
        header,
        (
            [
                *worded(card, arrays["parameters"][at]),
                *map(with_bar, arrays["quantities"][at], arrays["quantity_std"][at]),
            ]
            for at in shown
        ),
    )
    if "constraint_probability" in arrays and not is_front:
        columns = _labels(arrays), arrays["scatter_mean"][0].tolist(), arrays["scatter_std"][0].tolist()
        print_table(["under scatter", "mean", "std"], zip(*columns, strict=True))
        for name, chance in zip(arrays["constraint_names"], arrays["constraint_probability"][0], strict=True):
            if np.isfinite(chance):
                figure = f"in {1 - chance:.2g} of the cases" if chance < 1 else "in none of the sampled cases"
                console.print(f"{name}: it is missed {figure}.")


def _spread_text(mean: Any, std: Any) -> str:
    return (
        f"its mean runs from {np.nanmin(mean):.4g} to {np.nanmax(mean):.4g}, and its standard deviation is "
        f"at most {np.nanmax(std):.3g}."
    )


def _labels(arrays: Arrays, kind: str = "quantity") -> list[str]:
    """A server of an earlier release sends no units."""
    names = arrays[f"{kind}_names"].tolist()
    units = arrays.get(f"{kind}_units", [""] * len(names))
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]


def _shares(names: list[str], shares: Any) -> str:
    order = [at for at in np.argsort(-shares)[:_SHOWN_PARAMETERS] if shares[at] >= 0.005]
    return ", ".join(f"{names[at]} {min(shares[at], 1):.0%}" for at in order) or "nothing"
