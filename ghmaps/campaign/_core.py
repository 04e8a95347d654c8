"""What a campaign uses of `core`, which has another name where the user has a `core` of their own."""

from typing import TYPE_CHECKING

from ghmaps.packing import core_module

if TYPE_CHECKING:
    from core.adaptive import *  # noqa: F403
else:
    _shared = core_module("adaptive")
    globals().update({name: getattr(_shared, name) for name in _shared.__all__})
