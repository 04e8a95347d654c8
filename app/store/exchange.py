"""A model as one file for another server: a zip of `model.json` and .npy arrays, with no pickle in it.

In the JSON, a list `[n]` stands for the array in `n.npy`; a model's state holds no other lists.
"""

import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import core
from app.errors import InvalidInputError, ServiceError, TooLargeError
from app.settings import Settings
from app.store.files import FORMAT_VERSION, is_disk_full
from app.store.model_files import LoadedModel, replace_leaves

_INDEX = "model.json"


def write_archive(model: LoadedModel, file: Path) -> None:
    with zipfile.ZipFile(file, "w") as archive:

        def put(array: NDArray[Any]) -> list[int]:
            number = len(archive.filelist)
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
            return [number]

        state = replace_leaves(model.state(), np.ndarray, put)
        archive.writestr(_INDEX, json.dumps({"format_version": FORMAT_VERSION, **state}))


def read_archive(file: Path, scratch: Path, settings: Settings) -> LoadedModel:
    """Unpack an archive that nobody vouches for, and prove that its model predicts."""
    try:
        with zipfile.ZipFile(file) as archive:
            _check_limits(archive, settings)
            index = json.loads(archive.read(_INDEX))
            if index["format_version"] != FORMAT_VERSION:
                raise InvalidInputError(
                    f"The exported model has format {index['format_version']!r:.20}, and this ghmaps reads "
                    f"format {FORMAT_VERSION}; upgrade this server."
                )
            state = replace_leaves(index, list, lambda entry: _unpack(archive, int(entry[0]), scratch))
        model = LoadedModel(core.Surrogate.from_state(state["surrogate"]), dict(state["geometry"]))
        _try_out(model)
    except ServiceError:
        raise
    except Exception as error:  # Arbitrary bytes can fail in any way, in zipfile, NumPy or core.
        if is_disk_full(error):
            raise
        raise InvalidInputError(
            f"The file is not an exported model, or is damaged ({error!s:.200}); export the model again."
        ) from error
    return model


def _check_limits(archive: zipfile.ZipFile, settings: Settings) -> None:
    sizes = {
        "max_files": len(archive.filelist),
        "max_unpacked_bytes": sum(member.file_size for member in archive.filelist),
        "max_json_bytes": archive.getinfo(_INDEX).file_size,
    }
    for setting, size in sizes.items():
        if size > (limit := getattr(settings, setting)):
            raise TooLargeError(
                f"The model needs GHMAPS_{setting.upper()} to be {size}, and it is {limit}; raise it."
            )


def _unpack(archive: zipfile.ZipFile, number: int, scratch: Path) -> NDArray[Any]:
    path = scratch / f"{number}.npy"
    # Mode "x": an array that is named twice would get round the limit on unpacked bytes.
    with archive.open(path.name) as member, path.open("xb") as target:
        shutil.copyfileobj(member, target)
    return np.asarray(np.lib.format.open_memmap(path, "r"))


def _try_out(model: LoadedModel) -> None:
    if not all(isinstance(array, np.ndarray) for array in model.geometry.values()):
        raise ValueError("its geometry is not made of arrays")
    surrogate = model.surrogate
    centre = np.mean(surrogate.card.bounds, axis=1)[np.newaxis]
    shape = (1, *surrogate.card.field_shape)
    if surrogate.predict(centre).shape != shape or surrogate.std(centre).shape != shape:
        raise ValueError("its predictions do not have the shape on its card")
    surrogate.outside(centre)
    surrogate.diffusion_coordinates(centre)
