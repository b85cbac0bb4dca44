"""GeoJSON fibre maps. Lines are links, and points are nodes."""

import itertools
import math
import re
from collections import Counter
from typing import Any

from router import checks
from router.errors import FileError, counted, warn
from router.formats.topology import Listing, check_link_count, link_attributes, stated_length
from router.io.columns import ENDS, ColumnNames, Heading, plain_name
from router.io.fields import as_node, expect, records
from router.topology.graphs import Node
from router.topology.link_values import great_circle

Place = tuple[float, float]
Properties = dict[str, Any]
Line = tuple[list[Place], Properties]

# A line that does not name its end ends at a point this near.
SNAP_KM = 1.0
# Ends at no point are one node if they agree to this many decimals: about 10 m.
DECIMALS = 4
# A length without a unit is taken as km if it lies within these factors of the line's. One in
# miles is shorter than that, unless the fibre is far longer than its line.
PLAUSIBLE = 0.9, 20
# In the Open Fibre Data Standard these hold whole nodes, each with an id, a name and a location.
OFDS_ENDS = "start", "end"


def is_geojson(document: dict[str, Any]) -> bool:
    """Tell whether a document is a GeoJSON feature or a collection of them."""
    return document.get("type") in ("FeatureCollection", "Feature")


def read(document: dict[str, Any], columns: ColumnNames) -> Listing:
    """Return the map's network. A link is as long as its line, unless it states its length."""
    features = records(document, "features") if "features" in document else [document]
    check_link_count(len(features))
    heading, nodes = Heading(ENDS, columns), _Nodes()
    points, lines, unused = _sorted_out(features, heading)
    nodes.add_points(points)
    links, doubted, short = [], 0, []
    for line, properties in _across_date_line(lines):
        names = {
            end: properties.pop(key)
            for key in list(properties)
            for end in heading.named([key])
            if properties[key] not in (None, "", {})
        }
        columns.found.update(names)
        ends = (
            nodes.end(names.get("source"), line[0]),
            nodes.end(names.get("destination"), line[-1]),
        )
        km = math.fsum(itertools.starmap(great_circle, itertools.pairwise(line)))
        distance = great_circle(*(nodes.found[end]["pos"] for end in ends))
        doubted += _settle_length(properties, max(km, distance))
        length = stated_length(link_attributes(properties))
        if length < PLAUSIBLE[0] * distance:
            properties = {k: v for k, v in properties.items() if not _is_about_length(k, v)}
            properties["length"] = f"{distance:.12f} km"
        if min(km, length) < PLAUSIBLE[0] * distance:
            short.append(f"{min(km, length):.4g} km between nodes {distance:.4g} km apart")
        links.append((*ends, properties))
    if doubted:
        warn(
            f"the stated length of {counted(doubted, 'line')} is implausible in km, "
            "so the length on the map is used"
        )
    if short:
        warn(
            f"the length of {counted(len(short), 'line')} is less than the distance between the "
            f"end nodes (first {short[0]}), so it is taken to be at least that distance"
        )
    if nodes.made_up:
        warn(
            f"added {counted(nodes.made_up, 'node')}, named by coordinates, "
            "where a line ends at none of the map's points"
        )
    return Listing(nodes.found.items(), links, True, True, directed=False, unused=unused)


def _sorted_out(
    features: list[dict[str, Any]], heading: Heading
) -> tuple[list[tuple[Place, Properties, Any]], list[Line], list[str]]:
    """Return a map's points, its lines, and the kinds of feature that are neither."""
    lines, unused = list[Line](), []
    points: list[tuple[Place, Properties, Any]] = []
    for feature in features:
        geometry = expect(feature.get("geometry") or {}, dict, "a geometry")
        properties = dict(expect(feature.get("properties") or {}, dict, "a feature's properties"))
        kind, coordinates = geometry.get("type"), geometry.get("coordinates")
        if kind == "Point":
            points.append((_place(coordinates), properties, feature.get("id")))
        elif kind in ("LineString", "MultiLineString"):
            parts = [coordinates] if kind == "LineString" else expect(coordinates, list, "a line")
            pieces = _joined(list(map(_line, parts)))
            if len(pieces) > 1 and heading.named(list(properties)):  # one link, with gaps in it
                pieces = [list(itertools.chain(*pieces))]
            lines += [(line, dict(properties)) for line in pieces]
        elif kind is None and all(_location(properties.get(end)) for end in OFDS_ENDS):
            places = (_location(properties[end]) for end in OFDS_ENDS)
            lines.append((list(filter(None, places)), properties))
        else:
            unused.append(f"features of the geometry {kind}")
    return points, lines, unused


class _Nodes:
    """The map's points, and the ends of lines that lie at none."""

    def __init__(self) -> None:
        self.found: dict[Node, Properties] = {}
        self.made_up = 0
        self._by_name: dict[str, list[Node]] = {}
        self._by_cell: dict[tuple[int, int], list[Node]] = {}

    def add_points(self, points: list[tuple[Place, Properties, Any]]) -> None:
        """Add the map's points. Those that share a name are told apart by their numbers."""
        names = [_names_of(*point) for point in points]
        first_names = Counter(str(own[0]) for own in names)
        for number, (point, own) in enumerate(zip(points, names, strict=True), 1):
            place, properties, _ = point
            node = own[0]
            if first_names[str(node)] > 1:
                properties, node = {"name": node} | properties, number
                while str(node) in first_names or node in self.found:
                    node += len(points)
            self._add(node, place, properties, own)

    def _add(self, node: Node, place: Place, properties: Properties, names: list[Any]) -> Node:
        others = {k: v for k, v in properties.items() if plain_name(k) not in _PLACE_KEYS}
        self.found[node] = others | {"pos": place}
        for name in names:
            self._by_name.setdefault(str(name), []).append(node)
        self._by_cell.setdefault(_cell(place), []).append(node)
        return node

    def end(self, name: Any, place: Place) -> Node:
        """Return the node with this name, or else the one that lies here."""
        if isinstance(name, dict):
            place, label = _location(name) or place, name.get("name")
            name = label if name.get("id") is None else name["id"]
            if name is not None and as_node(name) not in self.found:
                names = [name] if label is None else [name, label]
                return self._add(as_node(name), place, {"id": name, "name": label}, names)
        if name is not None:
            known = self._by_name.get(str(name))
            if not known:
                return self._add(as_node(name), place, {}, [name])
            own = [node for node in known if str(node) == str(name)]
            return min(own or known, key=lambda node: great_circle(place, self.found[node]["pos"]))
        x, y = _cell(place)
        cells = itertools.product((x - 1, x, x + 1), (y - 1, y, y + 1))
        near = [node for cell in cells for node in self._by_cell.get(cell, ())]
        distances = [great_circle(place, self.found[node]["pos"]) for node in near]
        if distances and min(distances) <= SNAP_KM:
            return near[distances.index(min(distances))]
        node = _coordinates(place)
        if node not in self.found:
            self.found[node] = {"pos": place}
            self.made_up += 1
        return node


_PLACE_KEYS = "x", "y", "lon", "lat", "lng", "long", "longitude", "latitude", "pos", "position"


def _names_of(place: Place, properties: Properties, own_id: Any) -> list[Any]:
    """Return all that a point is called, first its id. One without any gets its coordinates."""
    known = {plain_name(key): value for key, value in properties.items()}
    names = known.get("id"), own_id, known.get("name"), known.get("label")
    given = [name for name in names if name is not None]
    return [as_node(given[0]), *given[1:]] if given else [_coordinates(place)]


def _is_about_length(key: str, value: Any) -> bool:
    return (
        not link_attributes({key: value}).keys().isdisjoint(("length", "m", "miles", "length_unit"))
    )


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


def _location(end: Any) -> Place | None:
    """Return where a line's end lies, if it is an object that says so."""
    location = end.get("location") if isinstance(end, dict) else None
    coordinates = location.get("coordinates") if isinstance(location, dict) else None
    return _place(coordinates) if coordinates else None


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


def _across_date_line(lines: list[Line]) -> list[Line]:
    """Return the lines, with the two halves of each that was cut at the date line joined again."""

    def is_cut(place: Place) -> bool:
        return abs(abs(place[0]) - 180) < 0.01

    whole = [line for line in lines if not (is_cut(line[0][0]) or is_cut(line[0][-1]))]
    cut: list[Line] = []
    for course, properties in lines:
        if not (is_cut(course[0]) or is_cut(course[-1])):
            continue
        for other in [line for line in cut if line[1] == properties]:
            for first, second in itertools.product(
                (other[0], other[0][::-1]), (course, course[::-1])
            ):
                is_across = is_cut(first[-1]) and first[-1][0] * second[0][0] < 0
                if is_across and great_circle(first[-1], second[0]) <= SNAP_KM:
                    cut.remove(other)
                    course = first + second
                    break
        cut.append((course, properties))
    return whole + cut


def _settle_length(properties: Properties, km: float) -> bool:
    """Give a link its line's length unless it states one, and tell if that could not be km."""
    keys = [key for key, value in properties.items() if "length" in link_attributes({key: value})]
    values = link_attributes(properties)
    length = stated_length(values)
    if length is not None:
        length = checks.number(length, "a length", error=FileError)
        is_bare = bool(keys) and not re.search("[a-z]$", f"{values['length']}", re.IGNORECASE)
        has_unit = any(plain_name(key).endswith("km") for key in keys) or "length_unit" in values
        if not is_bare or has_unit or PLAUSIBLE[0] * km <= length <= PLAUSIBLE[1] * km:
            return False
    for key in keys:
        del properties[key]
    properties["length"] = f"{km:.12f} km"
    return length is not None
