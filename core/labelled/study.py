"""Runs as they were read from files, with all that those files said of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..fields.description import Description
from ..fields.quantity import Quantity
from ..fields.run import Run
from ..support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """What `ghmaps.read` gives, and `train` and `evaluate` take.

    Attributes
    ----------
    parameters : array (N, Q)
        A word stands as its position among the `words` of that parameter in the description.
    fields : array (N, ...), or list of Run
    signals, time : arrays (N, T, S) and (T,), or None
        Of driven runs, whose `fields` are (N, T, ...). If their times differ, all three are lists.
    input_fields : array (N, ...), dict of those, or None
        Inputs that are whole functions; by name if there are several.
    labels : list of str
        Each run's own name: that of its file or folder, or the one in the table.
    parameter_names : list of str
    component_names : list of str or None
    description : Description
    scalars : array (N, S) or None
    failed : array (F, Q) or None
        Parameters at which the solver failed.
    options, quantities : dict
        What the manifest declares for training, and the quantities to save with the model.
    manifest : str
        A `study.toml` that reads these files in the same way.
    understood, warnings : list of str
        How the files were read, and what to check.

    Examples
    --------
    >>> np.savez("rods.npz", parameters=[1, 2, 3], fields=[[1, 2], [2, 4], [3, 6]], name=["a", "b", "c"])
    >>> study = ghmaps.read("rods.npz")
    >>> study.labels, study.fields.shape
    (['a', 'b', 'c'], (3, 2))
    """

    parameters: Array
    fields: Array | Sequence[Run] | Sequence[Array]
    signals: Array | Sequence[Array] | None = None
    time: Array | Sequence[Array] | None = None
    input_fields: Array | Mapping[str, Array] | None = None
    labels: list[str]
    parameter_names: list[str]
    description: Description
    component_names: list[str] | None = None
    scalars: Array | None = None
    failed: Array | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    manifest: str = ""
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _precedent: Any = None  # by which `read` takes further files in the same way

    def __repr__(self) -> str:
        return "\n  ".join([f"Study of {len(self.labels)} runs", *self.understood])


def check_alone(*arguments: object) -> None:
    if any(argument is not None for argument in arguments):
        raise InputError(
            "A Study has its own fields, scalars and names; to change those, give options to `read`."
        )
