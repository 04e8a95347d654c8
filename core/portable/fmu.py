"""Some outputs of a model as a Functional Mock-up Unit, of FMI 2 or 3."""

import platform
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple
from uuid import UUID
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..card import Card
from ..compiled import library
from ..compiled.compiler import CompilerError, shared_library
from ..errors import InputError, listed
from .c_source import accuracies, c_source, driven_c_source, is_static
from .driven import ExportedSteps, Port
from .outputs import ExportedOutputs

SOURCE = "model.c"
_INTERFACES = ("ModelExchange", "CoSimulation")
_TIMES = ("t", "time", "times")
_NOT_XML = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SYSTEMS = {"Linux": ("linux", "so"), "Darwin": ("darwin", "dylib")}


class Unit(NamedTuple):
    """What an FMU is made of."""

    card: Card
    title: str
    model: str  # in C
    inputs: Sequence[Port]  # beside the parameters
    outputs: Sequence[Port]
    is_static: bool  # whether that works in static memory


def static_unit(card: Card, outputs: ExportedOutputs, title: str) -> Unit:
    ports = list(map(Port, outputs.variables, accuracies(outputs)))
    return Unit(card, title, c_source(card, outputs, title), (), ports, is_static({"": outputs.graph}))


def driven_unit(card: Card, steps: ExportedSteps, title: str) -> Unit:
    source = driven_c_source(card, steps, title)
    return Unit(card, title, source, steps.inputs, steps.outputs, is_static(steps.graphs))


def write_fmu(unit: Unit, fmi: int, file: Path) -> list[str]:
    """It returns warnings: if the FMU has only its source, or a transient model has no state."""
    card, title, model = unit[:3]
    identifier = "ghmaps_" + re.sub(r"\W", "_", title, flags=re.ASCII)[:64]
    token = f"{{{UUID(sha256(model.encode()).hexdigest()[:32])}}}"
    starts = [*_starts(card), *(one.start for one in unit.inputs)]
    description = _description(unit, starts, fmi, identifier, token)
    settings = {
        "FMI": fmi,
        "TOKEN": f'"{token}"',
        "STARTS": ", ".join(map(repr, starts)),
        "GHMAPS_LINKAGE": "static",
    }
    defined = "".join(f"#define {name} {value}\n" for name, value in settings.items())
    source = defined + model + Path(__file__).with_name("fmi.c").read_text("ascii")
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("modelDescription.xml", _text(description))
        archive.writestr(f"sources/{SOURCE}", source)
        if fmi == 3:
            build = _child(
                root := Element("fmiBuildDescription", fmiVersion="3.0"),
                "BuildConfiguration",
                modelIdentifier=identifier,
            )
            _child(_child(build, "SourceFileSet", language="C99"), "SourceFile", name=SOURCE)
            archive.writestr("sources/buildDescription.xml", _text(root))
        try:
            folder, ending = binary_place(fmi)
            binary = shared_library(source, library.PORTABLE_FLAGS, [f"fmi{fmi}DoStep"], file.parent)
        except CompilerError as error:
            lack = f"The FMU holds only its source; run `fmpy compile` on it to add a binary. {error}"
            return [*_lack_of_a_state(card), lack]
        archive.writestr(f"binaries/{folder}/{identifier}.{ending}", binary)
    return _lack_of_a_state(card)


def _lack_of_a_state(card: Card) -> list[str]:
    has_time = any(axis.name.casefold() in _TIMES for axis in card.description.axes)
    return [
        "The model is of whole transients, and its FMU has no state: at each step it answers as if its "
        "inputs had always been constant. For inputs that vary in time, train on runs with `signals`."
    ] * (has_time and not card.dynamics)


def binary_place(fmi: int) -> tuple[str, str]:
    """Its folder and its ending. In FMI 2, names like `linux64` mean x86; others are named as in FMI 3."""
    if platform.system() not in _SYSTEMS:
        raise CompilerError("ghmaps builds one only on Linux and macOS.")
    (system, ending), machine = _SYSTEMS[platform.system()], platform.machine().lower()
    bits = 64 if sys.maxsize > 2**32 else 32  # A 32-bit system may run on a 64-bit kernel.
    if re.fullmatch(r"x86_64|i\d86", machine):
        machine = "x86_64" if bits == 64 else "x86"
        return f"{system}{bits}" if fmi == 2 else f"{machine}-{system}", ending
    return f"{f'aarch{bits}' if machine.startswith(('arm', 'aarch')) else machine}-{system}", ending


def _starts(card: Card) -> list[float]:
    """The first word, or the middle of the runs; the standard wants it within the limits."""
    return [
        min(max(0.0 if one.words else low / 2 + high / 2, least), most)
        for one, (low, high), (least, most) in zip(
            card.description.parameters, card.bounds, card.limits, strict=True
        )
    ]


def _description(unit: Unit, starts: list[float], fmi: int, identifier: str, token: str) -> Element:
    dynamics = unit.card.dynamics
    root = _child(
        None,
        "fmiModelDescription",
        fmiVersion=f"{fmi}.0",
        modelName=unit.title,
        description="".join(_lack_of_a_state(unit.card)),
        generationTool="ghmaps",
        variableNamingConvention="flat",
        **({"guid": token, "numberOfEventIndicators": 0} if fmi == 2 else {"instantiationToken": token}),
    )
    for kind in _INTERFACES[bool(dynamics) :]:
        own: dict[str, Any] = (
            {"canHandleVariableCommunicationStepSize": True} if kind == "CoSimulation" else {}
        )
        own["canBeInstantiatedOnlyOncePerProcess"] = unit.is_static
        if dynamics:
            own |= {
                f"can{verb}FMU{'state' if fmi == 2 else 'State'}": True for verb in ("GetAndSet", "Serialize")
            }
        interface = _child(root, kind, modelIdentifier=identifier, **own)
        if fmi == 2:
            interface.set("canNotUseMemoryManagementFunctions", "true")
            _child(_child(interface, "SourceFiles"), "File", name=SOURCE)
    variables = _variables(unit, starts)
    if units := sorted({_shown(typed["unit"]) for _, typed in variables if typed.get("unit")}):
        definitions = _child(root, "UnitDefinitions")
        for name in units:
            _child(definitions, "Unit", name=name)
    _child(_child(root, "LogCategories"), "Category", name="logStatusError")
    span = {"stopTime": dynamics.duration, "stepSize": dynamics.step} if dynamics else {"stopTime": 1}
    _child(root, "DefaultExperiment", startTime=0, **span)
    listing, structure = _child(root, "ModelVariables"), _child(root, "ModelStructure")
    for at, (general, typed) in enumerate(variables):
        if fmi == 2:
            _child(_child(listing, "ScalarVariable", valueReference=at, **general), "Real", **typed)
        else:
            _child(listing, "Float64", valueReference=at, **general, **typed)
    for kind in ("Output", "InitialUnknown"):
        group = _child(structure, f"{kind}s") if fmi == 2 else structure
        for at in range(len(starts), len(starts) + len(unit.outputs) + 1):
            _child(group, "Unknown", index=at + 1) if fmi == 2 else _child(group, kind, valueReference=at)
    return root


def _variables(unit: Unit, starts: list[float]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """What any variable has, and what a real one has, in the order of fmi.c."""
    found: list[tuple[dict[str, Any], dict[str, Any]]] = []
    card = unit.card
    role = {"causality": "parameter", "variability": "fixed"} if card.dynamics else {"causality": "input"}
    for name, one, (low, high), start in zip(
        card.parameter_names, card.description.parameters, card.limits, starts, strict=False
    ):
        codes = ", ".join(f"{at} for {word}" for at, word in enumerate(one.words))
        typed = {"unit": one.unit, "min": low, "max": high, "start": start}
        found.append(({"name": name, **role, "description": codes}, typed))
    for causality, ports in [("input", unit.inputs), ("output", unit.outputs)]:
        for variable, meaning, start in ports:
            typed = {"unit": variable.unit, "start": start if causality == "input" else ""}
            found.append(({"name": variable.name, "causality": causality, "description": meaning}, typed))
    meaning = "1 if the inputs lie outside the training data, where the outputs are a guess; else 0."
    found.append(({"name": "outside", "causality": "output", "description": meaning}, {}))
    names = Counter(_shown(general["name"]) for general, _ in found)
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"The FMU would have two variables called {listed(twice)}; give each a name of its own."
        )
    clock = next(name for count in range(len(names) + 1) if (name := "time" + "_" * count) not in names)
    return [*found, ({"name": clock, "causality": "independent"}, {})]


def _shown(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return _NOT_XML.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def _child(parent: Element | None, tag: str, **attributes: Any) -> Element:
    """Without the attributes that are empty."""
    texts = {
        key: str(value).lower() if isinstance(value, bool) else _shown(str(value))
        for key, value in attributes.items()
    }
    element = Element(tag, {key: text for key, text in texts.items() if text})
    if parent is not None:
        parent.append(element)
    return element


def _text(root: Element) -> bytes:
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
