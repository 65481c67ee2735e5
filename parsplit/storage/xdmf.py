"""The index through which ParaView and VisIt open a run as a time series."""

from collections.abc import Mapping, Sequence
from xml.etree import ElementTree as xml

from ..case.geometry import Grid


def index_text(grid: Grid, frames: Mapping[str, float], names: Sequence[str]) -> str:
    """`frames` maps files, relative to the index, to their times.

    Every grid is given three axes: readers disagree on the plane in which a two-dimensional one lies.
    """
    absent = 3 - grid.dim
    shape = " ".join(map(str, (1,) * absent + grid.shape))
    origin = [0.0] * absent + [low for low, _ in grid.bounds[::-1]]
    spacing = [float(grid.spacing.min())] * absent + grid.spacing[::-1].tolist()
    root = xml.Element("Xdmf", Version="2.0")
    series = xml.SubElement(
        xml.SubElement(root, "Domain"), "Grid", Name="solution", GridType="Collection", CollectionType="Temporal"
    )
    for file, t in frames.items():
        frame = xml.SubElement(series, "Grid", Name="grid", GridType="Uniform")
        xml.SubElement(frame, "Time", Value=repr(t))
        xml.SubElement(frame, "Topology", TopologyType="3DCoRectMesh", Dimensions=shape)
        geometry = xml.SubElement(frame, "Geometry", GeometryType="ORIGIN_DXDYDZ")
        for numbers in (origin, spacing):
            _data(geometry, "XML", "3", " ".join(map(repr, numbers)))
        for name in names:
            attribute = xml.SubElement(frame, "Attribute", Name=name, AttributeType="Scalar", Center="Node")
            _data(attribute, "HDF", shape, f"{file}:/{name}")
    xml.indent(root)
    return xml.tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _data(parent: xml.Element, form: str, shape: str, text: str) -> None:
    xml.SubElement(parent, "DataItem", Format=form, Dimensions=shape, NumberType="Float", Precision="8").text = text
