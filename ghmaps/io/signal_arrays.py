"""An array called `signals` beside the fields says that the runs are driven, with no option."""

from collections.abc import Sequence

from ghmaps.io.choices import ROLES
from ghmaps.io.contents import Contents
from ghmaps.io.names import FIELDS, find, is_description, last_part, plain
from ghmaps.io.workspace import Workspace

SIGNALS = "signals"


class SignalsFoundError(Exception):
    """The reading must start again, as one of driven runs."""


def keys_called_signals(contents: Contents) -> list[str]:
    """Arrays of that name, and the members of groups of that name."""
    return [
        key
        for key in contents.arrays
        if SIGNALS in (plain(last_part(key)), plain(last_part(key.rpartition("/")[0])))
    ]


def may_find_signals(workspace: Workspace) -> bool:
    """Not if the options say that there are none, or give that name another role."""
    choices = workspace.choices
    named: Sequence[str] = [last_part(name) for role in ROLES for name in getattr(choices, role) or ()]
    is_open = workspace.reads_runs and not workspace.is_driven and choices.signals is None
    return is_open and find(SIGNALS, named) is None


def check_for_signals(contents: Contents, workspace: Workspace) -> None:
    """With no other history beside it, an array of that name is the field itself."""
    if not (may_find_signals(workspace) and (keys := keys_called_signals(contents))):
        return
    shape = contents.arrays[keys[0]].shape
    others = [
        one.shape for key, one in contents.arrays.items() if key not in keys and not is_description(key)
    ]
    is_beside_a_history = any(len(other) > 2 and other[:2] == shape[:2] for other in others)
    if shape and (contents.called(*FIELDS) or workspace.choices.fields or is_beside_a_history):
        raise SignalsFoundError
