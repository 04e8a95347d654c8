import re
from pathlib import Path

import pytest

from app.errors import InvalidInputError
from app.settings import Settings, load_settings


def test_settings_take_units_and_a_bad_one_is_named(monkeypatch):
    monkeypatch.setenv("GHMAPS_JOB_MEMORY_BYTES", "2GiB")
    assert load_settings().job_memory_bytes == 2**31
    monkeypatch.setenv("GHMAPS_JOB_SLOTS", "0")
    with pytest.raises(InvalidInputError, match="GHMAPS_JOB_SLOTS"):
        load_settings()


def test_the_manual_lists_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `GHMAPS_(\w+)` \| (?:`(.+?)`)?", manual, re.MULTILINE))
    assert listed.keys() == {name.upper() for name in Settings.model_fields}
    defaults = {name.lower(): text for name, text in listed.items() if text}
    assert Settings.model_validate(defaults).model_dump(include=set(defaults)) == {
        name: Settings.model_fields[name].default for name in defaults
    }
