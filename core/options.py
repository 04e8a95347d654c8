"""What a caller may set for training. Everything left out is chosen from the runs."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from .parameters.declarations import Scale
from .support.requests import OneOrMore, with_keys_documented

Method = Literal["auto", "ghmaps", "paper", "frames", "linear"]
_Rule = float | Literal["auto", "off"]


@with_keys_documented
class Options(BaseModel):
    """Training options. None is needed.

    Examples
    --------
    >>> options = ghmaps.Options(effort="low", integer=["fins"])
    >>> ghmaps.train({"fins": [3, 4, 6, 8]}, [[9], [16], [36], [64]], options=options).card.integer
    ['fins']
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    effort: Literal["low", "normal", "high"] = Field(
        "normal", description="How much to search, counted in candidates and tuning steps, never in time."
    )
    seed: int = Field(0, ge=0, lt=2**32, description="The same runs, options and seed give the same model.")
    bounds: dict[str, tuple[float, float]] = Field(
        {},
        description="By parameter name: the limits of the design. Beyond them a row is outside.",
    )
    scale: dict[str, Scale] = Field(
        {},
        description="By parameter name: `log` spreads suggestions and samples evenly over its decades. By "
        "the name of an input field: whether it is taken by its logarithm.",
    )
    integer: Annotated[list[str], Field(max_length=1000, fail_fast=True), OneOrMore] = Field(
        [], description="The parameters that take only whole numbers."
    )
    periodic: dict[str, float] = Field(
        {}, description="By parameter name: the period, such as 360, after which the field repeats."
    )
    shape_input: bool = Field(
        False, description="Take each run's mesh as an input, beside parameters that do not describe it."
    )
    keep_suspect_runs: bool = Field(False, description="Train on runs that look faulty or failed too.")
    align_signs: bool = Field(True, description="Give mode shapes of arbitrary sign or phase a common one.")
    unwrap_phases: bool = Field(True, description="Take values that wrap at 360 or 2π for angles.")
    split_regimes: bool = Field(True, description="Fit the two sides of a jump apart.")
    mask_fill_values: bool = Field(True, description="Take a huge number in every run's same cells for NaN.")
    minimum: _Rule | dict[str, _Rule] = Field("auto", description="Of every prediction, or by component.")
    maximum: _Rule | dict[str, _Rule] = Field("auto", description="Of every prediction, or by component.")
    component_sum: _Rule = Field("auto", description="What the components add up to in each cell.")
    total: _Rule = Field("auto", description="What all the values of a field add up to.")
    rank: int | None = Field(
        None, ge=1, description="Columns kept of each run's SVD; for `linear`, modes of the global basis."
    )
    coordinates: int | None = Field(None, ge=1, le=32, description="Diffusion coordinates kept.")
    neighbours: int | None = Field(
        None, ge=1, le=256, description="Runs in each tangent-space model of `ghmaps` and `paper`."
    )
    bandwidth: float | None = Field(
        None,
        gt=0,
        description="Fixes ε in exp(−d² / 4ε) for the global maps of `ghmaps` and `paper`.",
    )
    harmonics: int | None = Field(
        None, ge=1, description="Eigenvectors kept in global maps that have a fixed `bandwidth`."
    )
    local_bandwidth: float | None = Field(
        None,
        gt=0,
        description="Makes the local maps Gaussian, with ε this multiple of the squared median distance "
        "between the neighbours.",
    )
    kernel: Literal["projection", "binet_cauchy"] = Field(
        "projection", description="The Grassmannian kernel."
    )
    composition: Literal["product", "sum"] = Field(
        "product", description="How the left and right kernels are joined: Hadamard product or sum."
    )
    reference: Literal["nearest", "karcher"] = Field(
        "nearest", description="Where tangent spaces touch: the nearest run or the neighbours' Karcher mean."
    )
