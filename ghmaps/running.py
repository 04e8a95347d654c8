"""A model from the user's own solver, with no server."""

import os
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from core import Surrogate


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    solver: Callable[..., Any] | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    keep_runs: bool = False,
    url: str | None = None,
    key: str | None = None,
    name: str | None = None,
    progress: Callable[[str, float], object] | None = None,
) -> "Surrogate":
    """Run a solver until a model is good enough. Called again, it goes on from the runs that it has.

    Parameters
    ----------
    study : path or dict
        A `study.toml`, its folder, or its tables. docs/reference/run.md has their keys.
    solver : callable, optional
        In place of the study's command. It takes the parameters by name, and returns the field, or a dict of
        arrays and numbers as an npz file would hold them. An exception fails that run.
    folder : path, optional
        For `runs/` and `model.ghmaps`; by default that of the study's file. A dict needs it.
    keep_runs : bool
        Count the earlier runs, although the template or the function has changed.
    url, key, name : str, optional
        A server on which the runs and the model are published as they grow, and their name there. By default
        they are not, and the name is the folder's.
    progress : callable, optional
        It is told each event in a sentence, and the fraction of the budget that is spent.

    Returns
    -------
    Surrogate
        Its `card.campaign` says whether the goal was `reached`, and has the `best` design.

    Examples
    --------
    >>> def rod(load, decay):
    ...     return load * np.exp(-decay * np.linspace(0, 1, 20))
    >>> parameters = {"load": {"bounds": [1, 2]}, "decay": {"bounds": [0.5, 1]}}
    >>> model = ghmaps.run({"parameters": parameters, "goal": {"error": 0.01}}, rod, folder="rod")
    >>> model.card.campaign.reached
    True
    """
    try:
        planning, start = (import_module(f"ghmaps.campaign.{module}") for module in ("plan", "start"))
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"Running a solver needs {error.name}; install ghmaps-lite[run].") from None
    server = start.Server(url, key, name) if url else None
    model: Surrogate = start.reach_the_goal(
        planning.plan_of(study, solver, folder), keep_runs, server, progress
    )
    return model
