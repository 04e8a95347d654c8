"""The built-in example simulations, for trying the service without data of one's own."""

from typing import Annotated

import numpy as np
from fastapi import Path
from pydantic import BaseModel, ConfigDict, Field

import core
from app.api.routing import StoreDep, make_router
from app.errors import NotFoundError
from app.store import Dataset

router = make_router("Examples")


class Example(BaseModel):
    name: str
    description: str
    parameter_names: list[str]
    bounds: list[tuple[float, float]]
    n_runs: int = Field(description="How many runs its dataset has by default.")


class ExampleList(BaseModel):
    examples: list[Example]


class SampleRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"n": 20}]})

    # The runs are solved in memory while the caller waits.
    n: int | None = Field(
        None, ge=2, le=1000, description="How many runs; by default the example's `n_runs`."
    )
    seed: int = Field(0, ge=0, lt=2**32)


@router.get("/v1/examples")
def list_examples() -> ExampleList:
    """The example simulations."""
    return ExampleList(
        examples=[
            Example(
                name=name,
                description=example.description,
                parameter_names=list(example.parameter_names),
                bounds=[(low, high) for low, high in example.bounds],
                n_runs=example.n_runs,
            )
            for name, example in core.EXAMPLES.items()
        ]
    )


@router.post("/v1/examples/{name}/dataset", status_code=201)
def add_example_dataset(
    name: Annotated[str, Path(description="The example's name.", examples=["cones"])],
    store: StoreDep,
    request: SampleRequest | None = None,
) -> Dataset:
    """Run an example simulation, and store the runs as a dataset."""
    if name not in core.EXAMPLES:
        raise NotFoundError(f"There is no example {name!r}; choose from {', '.join(core.EXAMPLES)}.")
    example, request = core.EXAMPLES[name], request or SampleRequest()
    parameters, fields = example.sample(request.n, request.seed)
    names = example.parameter_names
    with store.scratch() as folder:
        np.save(path := folder / "fields.npy", np.ascontiguousarray(fields))
        return store.datasets.add(
            parameters,
            path,
            core.Description(mesh=None if example.coordinates is None else core.Mesh(example.coordinates)),
            parameter_names=names,
            title=name,
            warnings=core.check_runs(parameters, fields, names),
        )
