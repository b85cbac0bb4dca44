"""GeoJSON fibre maps. Lines are links, and points are nodes."""

import itertools
import math
from typing import Any

from router import checks
from router.errors import FileError, counted, warn
from router.formats.topology import Listing, check_link_count
from router.io.columns import ENDS, ColumnNames, Heading, plain_name
from router.io.fields import as_node, expect, records
from router.io.numbers import parse_number
from router.topology.graphs import Node
from router.topology.link_values import great_circle

Place = tuple[float, float]
Properties = dict[str, Any]

# A line that does not name its end ends at a point this near.
SNAP_KM = 1.0
# Ends at no point are one node if they agree to this many decimals: about 10 m.
DECIMALS = 4
# A stated length is taken as km if it lies within these factors of the line's.
PLAUSIBLE = 0.5, 20


def is_geojson(document: dict[str, Any]) -> bool:
    """Tell whether a document is a GeoJSON feature or a collection of them."""
    return document.get("type") in ("FeatureCollection", "Feature")


def read(document: dict[str, Any], columns: ColumnNames) -> Listing:
    """Return the map's network. A link is as long as its line, unless it states its length."""
    features = records(document, "features") if "features" in document else [document]
    check_link_count(len(features))
    nodes, lines, unused = _Nodes(), list[tuple[list[Place], Properties]](), []
    heading = Heading(ENDS, columns)
    for feature in features:
        geometry = expect(feature.get("geometry") or {}, dict, "a geometry")
        properties = dict(expect(feature.get("properties") or {}, dict, "a feature's properties"))
        kind, coordinates = geometry.get("type"), geometry.get("coordinates")
        if kind == "Point":
            nodes.add_point(_place(coordinates), properties, feature.get("id"))
        elif kind in ("LineString", "MultiLineString"):
            parts = [coordinates] if kind == "LineString" else expect(coordinates, list, "a line")
            pieces = _joined(list(map(_line, parts)))
            if len(pieces) > 1 and heading.named(list(properties)):  # one link, with gaps in it
                pieces = [list(itertools.chain(*pieces))]
            lines += [(line, dict(properties)) for line in pieces]
        else:
            unused.append(f"features of the geometry {kind}")

    links, doubted = [], 0
    for line, properties in lines:
        names = {
            end: properties.pop(key)
            for key in list(properties)
            for end in heading.named([key])
            if properties[key] not in (None, "")
        }
        columns.found.update(names)
        ends = (
            nodes.end(names.get("source"), line[0]),
            nodes.end(names.get("destination"), line[-1]),
        )
        km = math.fsum(itertools.starmap(great_circle, itertools.pairwise(line)))
        doubted += _settle_length(properties, km)
        links.append((*ends, properties))
    if doubted:
        warn(f"the stated length of {counted(doubted, 'line')} cannot be km, so they were measured")
    if nodes.made_up:
        warn(f"named {counted(nodes.made_up, 'end')} of lines at no point by their coordinates")
    return Listing(nodes.found.items(), links, True, True, directed=False, unused=unused)


class _Nodes:
    """The map's points, and the ends of lines that lie at none."""

    def __init__(self) -> None:
        self.found: dict[Node, Properties] = {}
        self.made_up = 0
        self._by_name: dict[str, Node] = {}
        self._by_cell: dict[tuple[int, int], list[Node]] = {}

    def add_point(self, place: Place, properties: Properties, own_id: Any) -> Node:
        known = {plain_name(key): value for key, value in properties.items() if value is not None}
        names = [known.get("id"), own_id, known.get("name"), known.get("label")]
        given = [name for name in names if name is not None]
        node = as_node(given[0]) if given else _coordinates(place)
        if node in self.found:
            raise FileError(f"two points are both {node!r}")
        others = {k: v for k, v in properties.items() if plain_name(k) not in _PLACE_KEYS}
        self.found[node] = others | {"pos": place}
        for name in given:
            self._by_name.setdefault(str(name), node)
        self._by_cell.setdefault(_cell(place), []).append(node)
        return node

    def end(self, name: Any, place: Place) -> Node:
        """Return the node with this name, or else the one that lies here."""
        if name is not None:
            known = self._by_name.get(str(name))
            return self.add_point(place, {}, name) if known is None else known
        x, y = _cell(place)
        cells = itertools.product((x - 1, x, x + 1), (y - 1, y, y + 1))
        near = [node for cell in cells for node in self._by_cell.get(cell, ())]
        distances = [great_circle(place, self.found[node]["pos"]) for node in near]
        if distances and min(distances) <= SNAP_KM:
            return near[distances.index(min(distances))]
        if (node := _coordinates(place)) not in self.found:
            self.found[node] = {"pos": place}
            self.made_up += 1
        return node


_PLACE_KEYS = "x", "y", "lon", "lat", "lng", "long", "longitude", "latitude", "pos", "position"


def _cell(place: Place) -> tuple[int, int]:
    """Return a tenth of a degree, which is more than `SNAP_KM` wide but at the poles."""
    return math.floor(10 * place[0]), math.floor(10 * place[1])


def _coordinates(place: Place) -> str:
    return f"{place[0]:.{DECIMALS}f} {place[1]:.{DECIMALS}f}"


def _place(position: Any) -> Place:
    if len(expect(position, list, "a position")) < 2:
        raise FileError("a position needs a longitude and a latitude")
    lon, lat = (
        checks.number(part, "a coordinate", -math.inf, error=FileError) for part in position[:2]
    )
    if abs(lon) > 360 or abs(lat) > 90:
        raise FileError(
            f"{lon:g}, {lat:g} is not a longitude and a latitude; export the map in WGS 84"
        )
    return lon, lat


def _line(coordinates: Any) -> list[Place]:
    if len(expect(coordinates, list, "a line")) < 2:
        raise FileError("a line needs two positions")
    return list(map(_place, coordinates))


def _joined(parts: list[list[Place]]) -> list[list[Place]]:
    """Return a feature's lines, with each that goes on from the one before it added to that."""
    lines: list[list[Place]] = []
    for part in parts:
        if lines and _coordinates(lines[-1][-1]) in (_coordinates(part[0]), _coordinates(part[-1])):
            lines[-1] += (
                part if _coordinates(lines[-1][-1]) == _coordinates(part[0]) else part[::-1]
            )
        else:
            lines.append(part)
    return lines


def _settle_length(properties: Properties, km: float) -> bool:
    """Give a link its line's length if it states none in km, and tell if it stated another."""
    stated = [key for key, value in properties.items() if value not in (None, "")]
    if any(plain_name(key) in ("lengthkm", "lengthm", "distancekm", "distancem") for key in stated):
        return False
    keys = [key for key in stated if plain_name(key) in ("length", "distance", "dist")]
    lengths = [parse_number(properties.pop(key), key) for key in keys]
    lengths = [checks.number(length, "a length", error=FileError) for length in lengths]
    is_km = bool(lengths) and PLAUSIBLE[0] * km <= lengths[0] <= PLAUSIBLE[1] * km
    properties["length"] = lengths[0] if is_km else km
    return bool(lengths) and not is_km
