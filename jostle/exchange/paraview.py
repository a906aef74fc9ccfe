"""Fields for ParaView: a .pvd collection, and one VTK image for each frame in a folder beside it."""

import base64
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
import xarray as xr

from jostle.geometry.grid import Grid
from jostle.support.arrays import Floats
from jostle.support.output import check_writable, replacing


def write_paraview(fields: xr.Dataset, grid: Grid, path: Path, force: bool) -> None:
    folder = path.with_name(f"{path.stem}-frames")
    images = [folder / f"{frame:05}.vti" for frame in range(fields.sizes["time"])]
    for file in (path, *images):
        check_writable(file, force)
    root = Element("VTKFile", type="Collection", version="1.0")
    collection = SubElement(root, "Collection")
    for image, time in zip(images, fields["time"].to_numpy().tolist(), strict=True):
        _write(_image(fields.sel(time=time), grid), image, force)
        SubElement(collection, "DataSet", timestep=repr(time), file=image.relative_to(path.parent).as_posix())
    _write(root, path, force)


def _image(frame: xr.Dataset, grid: Grid) -> Element:
    names = ("density", "flux", "speed", "velocity", "pressure")
    arrays = {name: frame[name] for name in names if name in frame}
    for phase in frame["phase"].to_numpy():
        arrays[f"density of {phase}"] = frame["phase_density"].sel(phase=phase)
        arrays[f"desired velocity of {phase}"] = frame["desired_velocity"].sel(phase=phase)
    extent = "0 {} 0 {} 0 0".format(*grid.counts)
    encoding = {"byte_order": "LittleEndian", "header_type": "UInt64"}
    root = Element("VTKFile", {"type": "ImageData", "version": "1.0", **encoding})
    placing = {
        "Origin": "{!r} {!r} 0".format(*grid.box[:, 0].tolist()),
        "Spacing": "{!r} {!r} 1".format(*grid.spacing.tolist()),
    }
    piece = SubElement(SubElement(root, "ImageData", placing, WholeExtent=extent), "Piece", Extent=extent)
    cells = SubElement(piece, "CellData", Scalars="density", Vectors="flux")
    for name, field in arrays.items():
        values: Floats = field.to_numpy().reshape(-1, grid.size).T
        if "component" in field.dims:
            values = np.pad(values, ((0, 0), (0, 3 - values.shape[1])))
        data = values.astype("<f8").tobytes()
        array = SubElement(cells, "DataArray", type="Float64", Name=name, format="binary")
        array.set("NumberOfComponents", str(values.shape[1]))
        array.text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    return root


def _write(root: Element, path: Path, force: bool) -> None:
    with replacing(path, force) as scratch:
        ElementTree(root).write(scratch, "utf-8", xml_declaration=True)
