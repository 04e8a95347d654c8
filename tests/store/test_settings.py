import re
from pathlib import Path

import pytest

from app.errors import InvalidInputError
from app.memory import container_bytes
from app.settings import Settings, load_settings, within_memory


def test_settings_take_units_and_a_bad_one_is_named(monkeypatch):
    monkeypatch.setenv("GHMAPS_JOB_MEMORY_BYTES", "2GiB")
    assert load_settings().job_memory_bytes == 2**31
    monkeypatch.setenv("GHMAPS_JOB_SLOTS", "0")
    with pytest.raises(InvalidInputError, match="GHMAPS_JOB_SLOTS"):
        load_settings()


def test_the_manual_lists_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs/reference/operations.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `GHMAPS_(\w+)` \| (?:`(.+?)`)?", manual, re.MULTILINE))
    assert listed.keys() == {name.upper() for name in Settings.model_fields}
    defaults = {name.lower(): text for name, text in listed.items() if text}
    assert Settings.model_validate(defaults).model_dump(include=set(defaults)) == {
        name: Settings.model_fields[name].default for name in defaults
    }


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/", {"memory.max": "1073741824"}, 2**30),
        ("0::/slurm/job", {"slurm/memory.max": "1073741824", "slurm/job/memory.max": "max"}, 2**30),
        ("5:cpu:/other\n4:memory:/docker/id", {"memory/memory.limit_in_bytes": "1073741824"}, 2**30),
        ("0::/", {"memory.max": "max"}, None),
    ],
)
def test_a_containers_limit_is_found(tmp_path, groups, files, limit):
    for name, text in [("proc/self/cgroup", groups), *((f"sys/fs/cgroup/{n}", t) for n, t in files.items())]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert container_bytes(tmp_path) == limit


def test_default_budgets_shrink_to_a_container_and_chosen_ones_stay():
    settings = within_memory(Settings(workers=2, reply_buffer_bytes="1GiB"), 2**30)
    assert (settings.loaded_model_bytes, settings.reply_buffer_bytes) == (2**27, 2**30)
    assert within_memory(Settings(), 2**40).model_dump() == Settings().model_dump()
