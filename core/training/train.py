"""From runs to a surrogate: check, fit, validate, describe."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ..fields.description import Description, completed, with_names
from ..fields.run import checked_run
from ..fields.variables import Variable
from ..fields.words import coded_runs
from ..model.parts import Parts
from ..options import Method, Options
from ..registration.entry import brought_together
from ..runs.checks import Fields, inspect, own_runs, paired, parameter_table
from ..selection.faults import is_tame
from ..selection.search import search
from ..support.arrays import Array
from ..support.cache import Cache
from ..support.progress import Report, silent, within
from ..support.workspace import Workspace
from ..surrogate import Surrogate
from ..trust.domain import Domain
from ..trust.invariants import find_invariants
from ..trust.preparation import prepare
from .assembly import Labels, assembled, component_labels
from .option_checks import check_options, declared_bounds
from .scalars import scalar_table, with_scalars

TRIED_POINTS = 512  # at which each candidate is tried for wild predictions; more would find narrower spikes
SCALAR_WORK = 0.2  # of the field's training that a scalar takes, roughly, for the progress


def train(
    parameters: ArrayLike,
    fields: Fields,
    method: Method = "auto",
    options: Options | None = None,
    *,
    parameter_names: Sequence[str] | None = None,
    component_names: Sequence[str] | None = None,
    component_axis: int | None = None,
    scalars: ArrayLike | None = None,
    scalar_names: Sequence[str] | None = None,
    failed: ArrayLike | None = None,
    description: Description | None = None,
    dataset_name: str | None = None,
    progress: Report | None = None,
    scratch: str | Path | None = None,
) -> Surrogate:
    """Train on parameters (N, Q) and fields (N, ...), which may be memory-mapped. A column may hold words.

    Where each run has its own mesh or times, `fields` is a list of `Run`; `description` is of the first.
    `scalars` (N, S) are results beside the field, and may have NaN for gaps.
    Names may end in a unit, as in `load (N)`, and stand in for what `description` leaves out. `dataset_name`
    goes on the card. `progress` is told the stage and the fraction done. Large working arrays go under
    `scratch`, by default the system's temporary folder.
    """
    options, report = options or Options(), progress or silent
    report("checking the runs", 0.0)
    parameters, description = coded_runs(parameters, parameter_names, description)
    if own := own_runs(fields):
        points, shape = parameter_table(parameters), checked_run(own[0]).values.shape
    else:
        points, fields = paired(parameters, fields)
        shape = fields.shape[1:]
    description = with_names(description, shape, parameter_names, component_names, component_axis)
    description = completed(
        replace(description, scalars=description.scalars or tuple(map(Variable.parse, scalar_names or ()))),
        points.shape[1],
        shape,
    )
    table, named = scalar_table(scalars, description.scalars, len(points))
    description, whole = replace(description, scalars=()), report
    report = within(whole, 0, share := 1 / (1 + SCALAR_WORK * len(named)))
    if parameter_names is None:
        parameter_names = [parameter.name for parameter in description.parameters]
    runs = inspect(points, fields, parameter_names)
    check_options(runs.parameters, method, options, runs.parameter_names)
    # Tasks run side by side on one BLAS thread each, which also makes the result independent of the cores.
    with threadpool_limits(1), TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        space, common = Workspace(Path(folder)), None
        if own or runs.mask_moves:
            runs, common = brought_together(runs, own, description, options, space, within(report, 0, 0.5))
            description, report = common.description, within(report, 0.5, 1.0)
        report("finding the modes", 0.03)
        # `paper` takes the runs as they are, as published.
        prepared = prepare(runs, description, options, space, as_given=method == "paper")
        components = component_labels(prepared.layout, description, component_names)
        invariants = find_invariants(prepared.problem, prepared.layout, components, method)
        # Text, and a parameter that is constant, can take no other values than the runs have.
        declared = declared_bounds(options, runs.parameter_names)
        declared = {column: ends for column, ends in declared.items() if prepared.box.steps[column]}
        domain = Domain.of(prepared.box, prepared.problem.design.points, prepared.spacing, declared)
        narrow = domain.without_margins(declared)
        outcome = search(prepared.problem, method, narrow.probes(TRIED_POINTS), within(report, 0.1, 0.8))
        if not is_tame(prepared.problem, outcome.fitted, domain.probes(TRIED_POINTS)):
            domain = narrow
        labels = Labels(description, components, dataset_name, common)
        parts = assembled(prepared, outcome, invariants, labels, domain, declared, within(report, 0.8, 1.0))
        model = Surrogate.from_state(Surrogate(parts, description, Cache(0)).state())
    if not named:
        return model

    def fit(some: Array, values: Array, bound: dict[str, float]) -> Parts:
        shared = options.model_dump(include={"effort", "seed", "bounds", "keep_suspect_runs"})
        own = Options(**(shared | bound), align_signs=False)
        names, known = runs.parameter_names, Description(description.parameters)
        return train(
            points[some], values, "auto", own, parameter_names=names, description=known, scratch=scratch
        )._parts

    parts, named = with_scalars(model._parts, model.card, table, named, fit, within(whole, share, 1))
    return Surrogate.from_state(Surrogate(parts, replace(description, scalars=named), Cache(0)).state())
