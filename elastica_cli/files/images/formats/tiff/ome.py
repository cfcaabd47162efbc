"""OME-XML: which plane is which, and the edits that make it true of an output."""

from __future__ import annotations

import math
import uuid
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats.tiff.arrangement import Arrangement
from elastica_cli.files.images.samples.geometry import micrometres
from elastica_cli.image.geometry import Place, Voxel
from elastica_cli.limits import MAX_PAGES

_TYPES = {"float32": "float", "float64": "double"}
_DAMAGED = (ExpatError, ValueError, LookupError, AttributeError, ZeroDivisionError)

Indices = dict[str, int]  # A plane's C, Z and T


class _Set(NamedTuple):
    """The description of a set of files, as one of them holds it."""

    root: Any
    own: str | None  # That file's UUID

    def holds(self, entry: Any) -> bool:
        return all(_text(link) == self.own for link in _children(entry, "UUID"))

    def planes(self, pixels: Any, count: int) -> dict[int, Indices]:
        """The planes of an image that lie in this file, by their directory."""
        sizes = {axis: int(pixels.getAttribute(f"Size{axis}")) for axis in "CZT"}
        for channel in _children(pixels, "Channel")[:1]:
            sizes["C"] //= int(channel.getAttribute("SamplesPerPixel") or 1)
        order = pixels.getAttribute("DimensionOrder")[2:]
        steps = {axis: math.prod(sizes[a] for a in order[: order.index(axis)]) for axis in "CZT"}
        found = {}
        for entry in filter(self.holds, _children(pixels, "TiffData")):
            start = sum(int(entry.getAttribute(f"First{a}") or 0) * steps[a] for a in steps)
            first = entry.getAttribute("IFD")
            stated = entry.getAttribute("PlaneCount") or entry.getAttribute("NumPlanes")
            length = int(stated or (1 if first else count))
            for n in range(min(length, count, math.prod(sizes.values()) - start)):
                found[int(first or 0) + n] = {a: (start + n) // steps[a] % sizes[a] for a in steps}
        return found


def arrangement_of(xml: bytes, count: int) -> Arrangement:
    """Of a file with `count` planes."""
    groups: dict[object, list[tuple[int, int]]] = {}
    places = {}
    try:
        files = _parsed(xml)
        for image, pixels in enumerate(every := _all(files.root, "Pixels")):
            for number, at in files.planes(pixels, count).items():
                groups.setdefault((image, at["Z"], at["T"]), []).append((at["C"], number))
                places[number] = Place(at["Z"], at["T"], (image, at["C"]))
        stated, names = every[0].getAttribute, [f"PhysicalSize{axis}" for axis in "XYZ"]
        voxel = Voxel(*(micrometres(stated(n), stated(f"{n}Unit") or "um") for n in names))
    except _DAMAGED:
        return None, None, None
    layout = sorted(tuple(number for _, number in sorted(group)) for group in groups.values())
    if sorted(number for numbers in layout for number in numbers) != list(range(count)):
        return None, None, voxel
    return tuple(layout), tuple(places[number] for number in range(count)), voxel


def rewritten(xml: bytes, dtype: str, options: OutputOptions) -> tuple[bytes | None, list[str]]:
    """The description of the output, which names no file but outputs of the same run."""
    try:
        files = _parsed(xml, options)
        before = files.root.toxml()
        notes = _relink(files, options)
    except _DAMAGED:
        return None, ["the OME-XML cannot be made to describe the output; left out"]
    for pixels in _all(files.root, "Pixels"):
        if pixels.getAttribute("Type") != (type := _TYPES.get(dtype, dtype)):
            pixels.setAttribute("Type", type)
            if pixels.hasAttribute("SignificantBits"):
                pixels.removeAttribute("SignificantBits")
    return (xml if files.root.toxml() == before else files.root.parentNode.toxml("UTF-8")), notes


def _parsed(xml: bytes, options: OutputOptions | None = None) -> _Set:
    if b"<!DOCTYPE" in xml:
        raise ValueError("entities could expand without bound")
    root: Any = minidom.parseString(xml).documentElement
    links = {_text(link): link.getAttribute("FileName") for link in _all(root, "UUID")}
    if len(links) == 1 or root.hasAttribute("UUID"):
        return _Set(root, root.getAttribute("UUID") or next(iter(links)))
    renamed, name = (options.renamed, options.name) if options else ({}, "")
    return _Set(root, next((key for key in links if renamed.get(links[key]) == name), None))


def _relink(files: _Set, options: OutputOptions) -> list[str]:
    root, renamed, notes = files.root, options.renamed, []
    for master in _all(root, "BinaryOnly"):
        master.setAttribute("MetadataFile", renamed[master.getAttribute("MetadataFile")])
        master.setAttribute("UUID", _successor(master.getAttribute("UUID")))
    others = [link for link in _all(root, "UUID") if _text(link) != files.own]
    if any(link.getAttribute("FileName") not in renamed for link in others):
        _keep_own_planes(files)
        notes.append("other files of its OME set are not in this run, so the output stands alone")
    for link in _all(root, "UUID"):
        name = options.name if _text(link) == files.own else renamed[link.getAttribute("FileName")]
        if name is None:
            _remove(link)
        else:
            link.setAttribute("FileName", name)
            link.firstChild.data = _successor(_text(link))
    if files.own and (_all(root, "UUID") or _all(root, "BinaryOnly")):
        root.setAttribute("UUID", _successor(files.own))
    return notes


def _successor(old: str) -> str:
    """Every output of a set finds the same new UUID for a file, without asking the others."""
    return uuid.uuid5(uuid.NAMESPACE_URL, old).urn


def _keep_own_planes(files: _Set) -> None:
    if files.own is None:
        raise ValueError("it does not say which file this is")
    for pixels in _all(files.root, "Pixels"):
        if planes := files.planes(pixels, MAX_PAGES):
            _shrink(pixels, planes)
            continue
        for reference in _all(files.root, "ImageRef"):
            if reference.getAttribute("ID") == pixels.parentNode.getAttribute("ID"):
                _remove(reference)
        _remove(pixels.parentNode)


def _shrink(pixels: Any, planes: dict[int, Indices]) -> None:
    kept = {axis: sorted({place[axis] for place in planes.values()}) for axis in "CZT"}
    if math.prod(map(len, kept.values())) != len(planes):
        raise ValueError("the planes of this file are no stack by themselves")
    samples = 1
    for number, channel in enumerate(_children(pixels, "Channel")):
        samples = int(channel.getAttribute("SamplesPerPixel") or 1)
        if number not in kept["C"]:
            _remove(channel)
    for axis, values in kept.items():
        pixels.setAttribute(f"Size{axis}", str(len(values) * (samples if axis == "C" else 1)))
    old = _children(pixels, "TiffData")
    for number, place in planes.items():
        entry = old[0].cloneNode(False)
        for name, value in (("IFD", number), ("PlaneCount", 1), *_renumbered(place, kept, "First")):
            entry.setAttribute(name, str(value))
        pixels.insertBefore(entry, old[0])
    for entry in old:
        _remove(entry)
    for plane in _children(pixels, "Plane"):
        place = {axis: int(plane.getAttribute(f"The{axis}")) for axis in kept}
        if all(place[axis] in kept[axis] for axis in kept):
            for name, value in _renumbered(place, kept, "The"):
                plane.setAttribute(name, str(value))
        else:
            _remove(plane)


def _renumbered(
    place: Indices, kept: dict[str, list[int]], prefix: str
) -> Iterator[tuple[str, int]]:
    return ((prefix + axis, kept[axis].index(place[axis])) for axis in kept)


def _all(element: Any, name: str) -> list[Any]:
    return element.getElementsByTagNameNS(element.namespaceURI, name)


def _children(element: Any, name: str) -> list[Any]:
    return [child for child in element.childNodes if child.localName == name]


def _text(element: Any) -> str:
    return element.firstChild.data.strip() if element.firstChild else ""


def _remove(element: Any) -> None:
    element.parentNode.removeChild(element)
