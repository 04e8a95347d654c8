"""The built-in example simulations, for trying the service without data of one's own."""

from functools import partial
from typing import Annotated

import numpy as np
from fastapi import Path, Request
from pydantic import BaseModel, ConfigDict, Field

import core
from app.api.routing import StoreDep, make_router
from app.api.sending import departure_of
from app.errors import NotFoundError
from app.store import Dataset, Store
from app.threads import SOLVING, run_for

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
async def add_example_dataset(
    name: Annotated[str, Path(description="The example's name.", examples=["cones"])],
    request: Request,
    store: StoreDep,
    wanted: SampleRequest | None = None,
) -> Dataset:
    """Run an example simulation, and store the runs as a dataset."""
    if name not in core.EXAMPLES:
        raise NotFoundError(f"There is no example {name!r}; choose from {', '.join(core.EXAMPLES)}.")
    solve = partial(_solve, store, name, wanted or SampleRequest())
    return await run_for(departure_of(request.receive), SOLVING, solve)


def _solve(store: Store, name: str, wanted: SampleRequest) -> Dataset:
    example = core.EXAMPLES[name]
    parameters, fields = example.sample(wanted.n, wanted.seed)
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
