"""Some outputs of a model as a Functional Mock-up Unit, of FMI 2 or 3."""

import platform
import re
import sys
import zipfile
from collections import Counter
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import UUID
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ..card import Card
from ..compiled import library
from ..compiled.compiler import CompilerError, shared_library
from ..compiled.tape import tape_of
from ..errors import InputError, listed
from .c_source import STACK_VALUES, accuracies, c_source
from .outputs import ExportedOutputs

SOURCE = "model.c"
_INTERFACES = ("ModelExchange", "CoSimulation")
_NOT_XML = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SYSTEMS = {"Linux": ("linux", "so"), "Darwin": ("darwin", "dylib")}


def write_fmu(card: Card, outputs: ExportedOutputs, title: str, fmi: int, file: Path) -> list[str]:
    """It returns a warning if the FMU has only its source."""
    model = c_source(card, outputs, title)
    identifier = "ghmaps_" + re.sub(r"\W", "_", title, flags=re.ASCII)[:64]
    token = f"{{{UUID(sha256(model.encode()).hexdigest()[:32])}}}"
    starts = _starts(card)
    description = _description(card, outputs, starts, fmi, title, identifier, token)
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
            return [f"The FMU holds only its source; run `fmpy compile` on it to add a binary. {error}"]
        archive.writestr(f"binaries/{folder}/{identifier}.{ending}", binary)
    return []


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


def _description(
    card: Card,
    outputs: ExportedOutputs,
    starts: list[float],
    fmi: int,
    title: str,
    identifier: str,
    token: str,
) -> Element:
    root = _child(
        None,
        "fmiModelDescription",
        fmiVersion=f"{fmi}.0",
        modelName=title,
        generationTool="ghmaps",
        variableNamingConvention="flat",
        **({"guid": token, "numberOfEventIndicators": 0} if fmi == 2 else {"instantiationToken": token}),
    )
    for kind in _INTERFACES:
        own: dict[str, Any] = (
            {"canHandleVariableCommunicationStepSize": True} if kind == "CoSimulation" else {}
        )
        own["canBeInstantiatedOnlyOncePerProcess"] = tape_of(outputs.graph).scratch > STACK_VALUES
        interface = _child(root, kind, modelIdentifier=identifier, **own)
        if fmi == 2:
            interface.set("canNotUseMemoryManagementFunctions", "true")
            _child(_child(interface, "SourceFiles"), "File", name=SOURCE)
    variables = _variables(card, outputs, starts)
    if units := sorted({_shown(typed["unit"]) for _, typed in variables if typed.get("unit")}):
        definitions = _child(root, "UnitDefinitions")
        for unit in units:
            _child(definitions, "Unit", name=unit)
    _child(_child(root, "LogCategories"), "Category", name="logStatusError")
    _child(root, "DefaultExperiment", startTime=0, stopTime=1)
    listing, structure = _child(root, "ModelVariables"), _child(root, "ModelStructure")
    for at, (general, typed) in enumerate(variables):
        if fmi == 2:
            _child(_child(listing, "ScalarVariable", valueReference=at, **general), "Real", **typed)
        else:
            _child(listing, "Float64", valueReference=at, **general, **typed)
    for kind in ("Output", "InitialUnknown"):
        group = _child(structure, f"{kind}s") if fmi == 2 else structure
        for at in range(len(starts), len(starts) + len(outputs.variables) + 1):
            _child(group, "Unknown", index=at + 1) if fmi == 2 else _child(group, kind, valueReference=at)
    return root


def _variables(
    card: Card, outputs: ExportedOutputs, starts: list[float]
) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """What any variable has, and what a real one has, in the order of fmi.c."""
    found: list[tuple[dict[str, Any], dict[str, Any]]] = []
    for name, one, (low, high), start in zip(
        card.parameter_names, card.description.parameters, card.limits, starts, strict=True
    ):
        codes = ", ".join(f"{at} for {word}" for at, word in enumerate(one.words))
        typed = {"unit": one.unit, "min": low, "max": high, "start": start}
        found.append(({"name": name, "causality": "input", "description": codes}, typed))
    for variable, accuracy in zip(outputs.variables, accuracies(outputs), strict=True):
        found.append(
            ({"name": variable.name, "causality": "output", "description": accuracy}, {"unit": variable.unit})
        )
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
