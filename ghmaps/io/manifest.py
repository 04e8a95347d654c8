"""A study written down: the tables of a `study.toml`."""

import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, Field, ValidationError, model_validator

from ghmaps.io._core import Defined, Number, Scale, Strict
from ghmaps.io.choices import ROLES, Choices
from ghmaps.io.errors import InvalidFileError
from ghmaps.io.names import NameIndex, last_part, listed, printable

_Word = Annotated[str, BeforeValidator(lambda word: f"{word:g}" if type(word) in (int, float) else word)]


class Declaration(Strict):
    """What is known of a parameter beforehand."""

    unit: str = ""
    bounds: tuple[Number, Number] | None = None
    integer: bool = False
    scale: Scale | None = None
    periodic: Number | None = None
    choices: list[_Word] | None = None


class Manifest(Strict):
    parameters: dict[str, Declaration] = Field({})
    read: Choices = Choices()
    quantities: Defined = Field({})
    solver: dict[str, Any] = Field({}, description="Reading passes over this table and the next.")
    goal: dict[str, Any] = Field({})

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        parameters = NameIndex([*self.parameters, *(self.read.parameters or ())])
        for role in ("scalars", "ignore"):
            for name in getattr(self.read, role) or ():
                if parameters.find(name) is not None:
                    raise ValueError(
                        f"{printable(name)} is both a parameter and in {role}; take it out of one"
                    )
        return self

    @classmethod
    def parse(cls, text: str, name: str) -> "Manifest":
        try:
            return cls.checked(tomllib.loads(text), name)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InvalidFileError(
                f"{name} is not valid TOML ({printable(str(error))}); correct it."
            ) from None

    @classmethod
    def checked(cls, tables: Mapping[str, Any], name: str) -> "Manifest":
        try:
            return cls.model_validate(tables)
        except ValidationError as error:
            raise InvalidFileError(f"In {name}, {fault_in(error)}.") from None

    def overridden_by(self, choices: Choices) -> "Manifest":
        """Options come before the file. A name that they give a role loses the one that it has here."""
        stated, own = choices.stated(), self.read.stated()
        named = NameIndex(name for role in ROLES for name in stated.get(role, ()))
        others = NameIndex(name for role in ROLES[1:] for name in stated.get(role, ()))
        for role in own.keys() & set(ROLES):
            own[role] = [
                name for name in own[role] if named.find(name) is None and named.find(last_part(name)) is None
            ]
        declared = {name: one for name, one in self.parameters.items() if others.find(name) is None}
        return self.model_copy(update={"parameters": declared, "read": Choices(**own | stated)})

    def training_options(self) -> dict[str, Any]:
        """The declarations, as options of `train`."""
        options: dict[str, Any] = {
            key: {name: value for name, one in self.parameters.items() if (value := getattr(one, key))}
            for key in ("bounds", "scale", "periodic")
        }
        options["integer"] = [name for name, one in self.parameters.items() if one.integer]
        return {key: value for key, value in options.items() if value}


def choices_of(options: Mapping[str, Any]) -> Choices:
    try:
        return Choices.model_validate(options)
    except ValidationError as error:
        raise InvalidFileError(f"Among the options, {fault_in(error)}.") from None


def fault_in(error: ValidationError) -> str:
    fault = error.errors()[0]
    *tables, _ = place = fault["loc"] or ("",)
    key, reason = printable(".".join(map(str, place))), fault["msg"].removeprefix("Value error, ")
    if fault["type"] != "extra_forbidden":
        return f"{key} is not valid ({reason[0].lower()}{reason[1:]}); correct it" if key else reason
    models: dict[str, type[BaseModel]] = {
        "Manifest": Manifest,
        "parameters": Declaration,
        "read": Choices,
        "Choices": Choices,
    }
    model = models.get(str(tables[0]) if tables else error.title)
    known = f"choose from {listed(model.model_fields, 40)}" if model else "see docs/reference/manifest.md"
    return f"{key} is not a known key; {known}"
