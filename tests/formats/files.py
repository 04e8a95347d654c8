"""Files of every format, written by other libraries or straight from the format's description."""

import base64
import io
import json
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import scipy.io

_RANDOM = np.random.default_rng(5)
NAMES = ["a", "c"]
PARAMETERS = _RANDOM.uniform([1, 0.3], [2, 0.7], (12, 2)).round(6)
GRIDS = _RANDOM.normal(size=(12, 7, 5)).round(6)
CURVES = _RANDOM.normal(size=(12, 15)).round(6)
X, T = np.linspace(0, 3, 7), np.linspace(0, 1, 5)


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def npy(array):
    return written(lambda file: np.save(file, array))


def npz(**arrays):
    return written(lambda file: np.savez(file, **arrays))


def json_text(**arrays):
    return json.dumps({name: np.asarray(array).tolist() for name, array in arrays.items()}).encode()


def mat(**arrays):
    return written(lambda file: scipy.io.savemat(file, arrays, do_compression=True))


def hdf5_by(fill, **options):
    with h5py.File(buffer := io.BytesIO(), "w", **options) as file:
        fill(file)
    return buffer.getvalue()


def hdf5(**arrays):
    return hdf5_by(lambda file: file.create_group("study/results").update(arrays))


def mat73(**arrays):
    """Column-major data, text as UTF-16 codes, and a cell of strings as references."""

    def put(file, key, value):
        if isinstance(value, str):
            kind, data = b"char", np.array([[ord(letter)] for letter in value], np.uint16)
        elif isinstance(value, list):
            items = [[put(file, f"#refs#/{key}{at}", item).ref] for at, item in enumerate(value)]
            kind, data = b"cell", np.array(items, h5py.ref_dtype)
        elif np.iscomplexobj(value):
            kind, data = b"double", np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
        else:
            kind, data = b"double", np.atleast_2d(value).T
        dataset = file.create_dataset(key, data=data)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    body = hdf5_by(lambda file: [put(file, *item) for item in arrays.items()], userblock_size=512)
    return (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM").ljust(512, b"\0") + body[512:]


def netcdf3(**variables):
    """Each variable is its axes' names, its values and perhaps its attributes."""
    file = scipy.io.netcdf_file(buffer := io.BytesIO(), "w")
    for name, (axes, values, *attributes) in variables.items():
        for axis, length in zip(axes, values.shape, strict=True):
            if axis not in file.dimensions:
                file.createDimension(axis, length)
        variable = file.createVariable(name, values.dtype, axes)
        variable[:] = values
        for key, value in dict(*attributes).items():
            setattr(variable, key, value)
    file.flush()
    return buffer.getvalue()


def netcdf4(**variables):
    def fill(file):
        for name, (_, values, *attributes) in variables.items():
            file.create_dataset(name, data=values, compression="gzip").attrs.update(*attributes)
        for name, (axes, values, *_) in variables.items():
            for position, axis in enumerate(axes):
                if axis not in file:
                    bare = file.create_dataset(axis, values.shape[position], "f4")
                    bare.make_scale("This is a netCDF dimension but not a netCDF variable.")
                elif not file[axis].is_scale:
                    file[axis].make_scale(axis)
                if axis != name:
                    file[name].dims[position].attach_scale(file[axis])

    return hdf5_by(fill)


def table(rows, names=(), separator=",", number=repr):
    rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    return "".join(separator.join(row) + "\n" for row in [*[names] * bool(names), *cells])


def xlsx(**sheets):
    workbook = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    return written(workbook.save)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def comsol(parameters, points, separator, **expressions):
    """Each expression is (runs, points). A complex number ends in i."""
    heads = [f"{name} (Pa) @ a={a!r}, c={c!r}" for a, c in parameters.tolist() for name in expressions]
    columns = np.stack(list(expressions.values()), axis=1).reshape(len(heads), -1).T
    rows = [[*point, *values] for point, values in zip(points.tolist(), columns.tolist(), strict=True)]
    body = table(rows, (), separator, lambda value: repr(value).strip("()").replace("j", "i"))
    about = f"% Model,duct.mph\n% Dimension,2\n% Nodes,{len(points)}\n"
    return f"{about}% {separator.join(['x', 'y', *heads])}\n{body}"


def vtk(points, triangles, binary=False, on_cells=None, **on_points):
    def numbers(values, dtype):
        values = np.asarray(values, dtype)
        return (values.tobytes() if binary else table(values.reshape(-1, 1)).encode()) + b"\n"

    def attributes(keyword, count, arrays):
        yield f"{keyword} {count}\n".encode() if arrays else b""
        for name, values in arrays.items():
            kind = (
                f"VECTORS {name} double"
                if values.ndim > 1
                else f"SCALARS {name} double\nLOOKUP_TABLE default"
            )
            yield f"{kind}\n".encode() + numbers(values, ">f8")

    count = len(triangles)
    return b"".join(
        [
            f"# vtk DataFile Version 3.0\nrun\n{'BINARY' if binary else 'ASCII'}\n".encode(),
            b"DATASET UNSTRUCTURED_GRID\nFIELD FieldData 1\nsolver 1 1 string\n",
            b"\xc3fem\n" if binary else b"fem\n",
            f"POINTS {len(points)} double\n".encode() + numbers(points, ">f8"),
            f"CELLS {count} {4 * count}\n".encode() + numbers(np.insert(triangles, 0, 3, axis=1), ">i4"),
            f"CELL_TYPES {count}\n".encode() + numbers([5] * count, ">i4"),
            *attributes("CELL_DATA", count, on_cells or {}),
            *attributes("POINT_DATA", len(points), on_points),
        ]
    )


def vtu(points, triangles, mode="ascii", packed=False, order="<", **on_points):
    """`mode` is ascii, binary or appended."""
    appended = bytearray()

    def element(name, values):
        data = values.astype(values.dtype.newbyteorder(order)).tobytes()
        body = zlib.compress(data) if packed else data
        counts = np.array([1, len(data), len(data), len(body)] if packed else [len(data)], f"{order}u4")
        start = (
            f'<DataArray Name="{name}" type="{values.dtype.name.title()}" format="{mode}" '
            f'NumberOfComponents="{values[0].size}" offset="{len(appended)}">'
        )
        appended.extend(counts.tobytes() + body if mode == "appended" else b"")
        encoded = (base64.b64encode(counts.tobytes()) + base64.b64encode(body)).decode()
        text = {"ascii": table(values.reshape(-1, 1)), "binary": encoded, "appended": ""}[mode]
        return f"{start}{text}</DataArray>\n"

    count = len(triangles)
    cells = {
        "connectivity": triangles.ravel(),
        "offsets": 3 * np.arange(1, count + 1),
        "types": np.full(count, 5),
    }
    compressor = ' compressor="vtkZLibDataCompressor"' * packed
    byte_order = "BigEndian" if order == ">" else "LittleEndian"
    head = (
        f'<VTKFile type="UnstructuredGrid" byte_order="{byte_order}"{compressor}>\n'
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">\n'
        f"<Points>{element('Points', points)}</Points>"
        f"<Cells>{''.join(element(*item) for item in cells.items())}</Cells>"
        f"<PointData>{''.join(element(*item) for item in on_points.items())}</PointData>"
        "</Piece></UnstructuredGrid>\n"
    ).encode()
    tail = b'<AppendedData encoding="raw">\n_' + appended + b"\n</AppendedData>" if appended else b""
    return head + tail + b"</VTKFile>\n"


def strip_mesh(count):
    """`count` points in a zigzag, and the triangles between them."""
    steps = np.arange(count)
    return np.column_stack([steps / 2, steps % 2, 0 * steps]), steps[:-2, np.newaxis] + np.arange(3)


def per_run(write, fields, ending, parameters=PARAMETERS):
    """A table of parameters, and run1, run2 and so on."""
    runs = {f"run{number}{ending}": write(field) for number, field in enumerate(fields, 1)}
    return {"parameters.csv": table(parameters, NAMES), **runs}
