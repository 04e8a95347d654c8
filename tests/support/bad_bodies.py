"""Large bodies that no route can take: each filling, in each key of each route that reads JSON."""

_ROW = '"parameters": [1.5, 0.5]'
_CALL = '"name": "MODEL", "outWrt": 0, "inWrt": 0'
_INPUT = f'{_CALL}, "input": [[1.5, 0.5]]'
_ROWS = ['{"parameters": @}', '{"parameters": [@]}', f'{{{_ROW}, "probes": @}}', f'{{{_ROW}, "probes": [@]}}']
_ROWS += [
    f'{{{_ROW}, "output": @}}',
    f'{{{_ROW}, "slice": @}}',
    f'{{{_ROW}, "points": @}}',
    f'{{{_ROW}, "times": @}}',
    f'{{{_ROW}, "quantities": @}}',
    f'{{{_ROW}, "components": @}}',
    f'{{{_ROW}, "input_fields": @}}',
    f'{{{_ROW}, "weights": @}}',
]
_INPUTS = ['{"input_fields": @}', '{"input_fields": {"load": @}}', '{"input_fields": [1], "input_points": @}']
_CONFIG = [f'{{{_INPUT}, "config": {{"probes": @}}}}']

PLACES = {
    "POST /v1/models/MODEL/predict": _ROWS,
    "POST /v1/models/MODEL/batches": _ROWS,
    "POST /v1/models/MODEL/simulate": [
        *(f'{{"{key}": @}}' for key in ("times", "signals", "initial", "state", "parameters", "output")),
        '{"signals": {"a": @}}',
    ],
    "POST /v1/models/MODEL/estimate": [
        f'{{"measured": [1], "noise": 1, "{key}": @}}'
        for key in ("probes", "points", "times", "signals", "state")
    ]
    + ['{"measured": @}', '{"noise": @}'],
    "POST /v1/models/MODEL/sensors": [
        f'{{"n": 1, "{key}": @}}' for key in ("probes", "points", "components")
    ],
    "POST /v1/models/MODEL/statistics": [
        '{"drive": {"signals": @}}',
        *(f'{{"{key}": @}}' for key in ("samples", "quantiles", "probes", "distributions", "limits")),
        '{"samples": [@, [1, 2]]}',
        '{"distributions": {"a": @}}',
    ],
    "POST /v1/models/MODEL/calibrate": [
        '{"measured": @}',
        '{"measured": {"x": @}}',
        *(f'{{"measured": 1, "{key}": @}}' for key in ("probes", "points", "noise")),
    ],
    "POST /v1/models/MODEL/optimize": ['{"minimize": @}', '{"minimize": "q", "bounds": @}'],
    "POST /v1/models/MODEL/evaluate": ['{"dataset": "none", "quantities": @}'],
    "PUT /v1/models/MODEL/quantities/{quantity}": ['{"reduce": "at", "point": @}'],
    "POST /v1/models/MODEL/export": ['{"probes": @}', '{"probes": [@]}', '{"quantities": @}'],
    "POST /v1/models/MODEL/suggest": ['{"n": @}', "@"],
    "POST /v1/models/MODEL/train": ['{"dataset": "none", "options": @}'],
    "PUT /v1/models/MODEL/current": ['{"version": @}'],
    "POST /v1/examples/cones/dataset": ['{"n": @}'],
    "POST /ModelInfo": ['{"name": @}'],
    "POST /InputSizes": ['{"name": "MODEL", "config": {"slice": @}}'],
    "POST /OutputSizes": _CONFIG,
    "POST /Evaluate": [f'{{{_CALL}, "input": @}}', f'{{{_CALL}, "input": [@]}}', *_CONFIG],
    "POST /Gradient": [f'{{{_INPUT}, "sens": @}}'],
    "POST /ApplyJacobian": [f'{{{_INPUT}, "vec": @}}'],
    "POST /ApplyHessian": ['{"name": @}'],
}


# For a model with one input field, and no parameters.
INPUT_PLACES = {
    "POST /v1/models/MODEL/predict": [*_INPUTS, '{"parameters": @}'],
    "POST /v1/models/MODEL/batches": _INPUTS,
    "POST /Evaluate": [f'{{{_CALL}, "input": @}}', f'{{{_CALL}, "input": [@]}}'],
    "POST /ApplyJacobian": [f'{{{_INPUT}, "vec": @}}'],
}


def fillings(size):
    """Values of about `size` bytes. Some are faulty only at their very end."""

    def many(item, last="null"):
        return f"[{f'{item},' * (size // (len(item) + 1))}{last}]"

    return {
        "nulls": many("null"),
        "texts": many('"ab"'),
        "empty lists": many("[]"),
        "nested lists": many("[[1]]"),
        "empty objects": many("{}"),
        "numbers, then null": many("1"),
        "rows, then null": many("[1,1]"),
        "named rows, then null": many('{"a":1,"c":1}'),
        "rows, then no JSON": many("[1,1]", "[1,"),
        "keys": "{" + ",".join(f'"{number}":0' for number in range(size // 11)) + "}",
        "depth": "[" * (size // 2) + "]" * (size // 2),
        "one text": '"\U0001f600' + "a" * size + '"',
    }


def bad_requests(model, filling, places=PLACES):
    """The method, the path and the body of each."""
    for route, templates in places.items():
        for template in templates:
            before, after = template.replace("MODEL", model).split("@")
            yield *route.replace("MODEL", model).split(), (before + filling + after).encode()
