"""SNDlib networks, native and XML. Their capacities are classical, and are not read."""

import re
from typing import Any

from router.errors import FileError
from router.formats.topology import Listing, check_link_count
from router.io.documents import xml_elements
from router.io.fields import required

_NAME = r"([^\s()]+)"
_PAIR = rf"\(\s*{_NAME}\s+{_NAME}\s*\)"
_ENTRY = {
    "NODES": re.compile(rf"{_NAME}\s*(?:{_PAIR})?$"),
    "LINKS": re.compile(rf"{_NAME}\s*{_PAIR}"),
}
UNUSED = ["SNDlib's classical capacities, costs and demands"]


def read_native(text: str) -> Listing:
    """Return the network of SNDlib's native text."""
    sections: dict[str, list[Any]] = {}
    section = None
    for number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("#")[0].strip()
        if section is None:
            opening = re.fullmatch(r"(NODES|LINKS)\s*\(\s*(\)?)", line)
            if opening:
                sections[opening[1]] = []
                section = None if opening[2] else opening[1]
        elif line == ")":
            section = None
        elif line:
            entry = _ENTRY[section].match(line)
            if not entry:
                raise FileError(f"line {number}: not an entry of SNDlib's {section} section")
            sections[section].append(entry.groups())
    if section or len(sections) < 2:
        raise FileError("an SNDlib network needs complete NODES and LINKS sections")
    nodes = ((name, {"x": x, "y": y}) for name, x, y in sections["NODES"])
    return Listing(
        nodes, [(a, b, {}) for _, a, b in sections["LINKS"]], geographic=True, unused=UNUSED
    )


def read_xml(text: str) -> Listing:
    """Return the network of SNDlib's XML."""
    check_link_count(text.count("<link "))
    nodes, links, geographic = [], [], True
    for element in xml_elements(text, ("node", "nodes", "link", "demand")):
        if element.tag == "node":
            place = {axis: element.findtext(f"coordinates/{axis}") for axis in "xy"}
            nodes.append((required(element.attrib, "id", "a node"), place))
        elif element.tag == "nodes":
            geographic = element.get("coordinatesType") != "pixel"
        elif element.tag == "link":
            source, target = (element.findtext(end, "").strip() for end in ("source", "target"))
            links.append((source, target, dict[str, Any]()))
    return Listing(nodes, links, geographic, unused=UNUSED)
