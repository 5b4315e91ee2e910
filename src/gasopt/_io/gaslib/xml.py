"""Safe access to GasLib's XML, whatever its prefixes and order, with faults kept by line."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator
from typing import TypeAlias

from lxml import etree

from gasopt import _units as units
from gasopt._errors import BadValue, quoted, suggest
from gasopt._io import size_limits as limits
from gasopt._io.faults import Faults
from gasopt._io.gaslib.marks import Marks
from gasopt._io.ranges import ANY, Range
from gasopt._io.source import PathLike, Source, find, tidy_id

Element: TypeAlias = etree._Element

ROOTS = {
    ".net": "network",
    ".scn": "boundaryValue",
    ".cs": "compressorStations",
    ".cdf": "combinedDecisions",
}
# What GasLib's schemas assume where the attribute `unit` is left out.
DEFAULT_UNITS = {
    "length": "m",
    "pressure": "barg",
    "pressure difference": "bar",
    "flow": "1000m3/h",
    "temperature": "K",
    "density": "kg/m3",
    "molar mass": "kg/kmol",
    "calorific value": "MJ/m3",
    "power": "kW",
    "speed": "/min",
    "head": "kJ/kg",
    "torque": "kNm",
    "volume": "m3",
}
_ENTITY = re.compile(r"<!ENTITY|&(?!(?:amp|lt|gt|quot|apos);)[\w.:-]{1,200};")
_TOO_DEEP = etree.XPath("/*" * (limits.NESTING + 1))


def tag(element: Element) -> str:
    """The element's name without its namespace."""
    return str(element.tag).rpartition("}")[2]


def children(element: Element, *names: str) -> Iterator[Element]:
    """The child elements with one of these names, in any namespace; all, without names."""
    return element.iterchildren(["{*}" + name for name in names] or etree.Element)


def unbounded(element: Element, upper: bool) -> bool:
    """Whether its value is the infinity that stands for no bound on that side."""
    return element.get("value", "").strip().lower() in (("inf", "+inf") if upper else ("-inf",))


class XmlFile:
    """One parsed file. Its readers record a fault and carry on; `finish` raises them all.

    A number that could not be read comes back as NaN, which fails no later comparison.
    """

    def __init__(self, path: PathLike, suffix: str) -> None:
        self.source = find(path, suffix)
        self.faults = Faults(self.source.name)
        self.root = parse(self.source, self.faults)
        if (found := tag(self.root)) != ROOTS[suffix]:
            other = [kind for kind, root in ROOTS.items() if root == found]
            what = f"a GasLib {other[0]} file" if other else f"XML that starts with <{found}>"
            self.source.refuse(f"This is {what}, not a {suffix} file", f"Name a {suffix} file.")

    def finish(self) -> None:
        self.faults.raise_if_any()

    def marks(self, path: str) -> Marks:
        """What gasopt has left in the text of the element at `path`, if it wrote the file."""
        try:
            return Marks.parse(self.root.findtext(path))
        except ValueError:
            element = f"<{path.rpartition('}')[2]}>"
            self.source.refuse(f"gasopt's text in {element} is damaged", "Restore or remove it.")

    def place(self, element: Element) -> str:
        """The line, and the nearest element that has an id."""
        owners = (element, *element.iterancestors())
        labels = (f" ({tag(owner)} {key[:160]})" for owner in owners if (key := owner.get("id")))
        return f"line {element.sourceline}{next(labels, '')}"

    def fault(self, element: Element, cause: str, cure: str) -> None:
        self.faults.add(self.place(element), cause, cure)

    def child(self, parent: Element, name: str, required: bool = True) -> Element | None:
        """The only child of that name. Test the result with `is None`."""
        found = list(parent.iterchildren("{*}" + name))
        if len(found) > 1:
            self.fault(found[1], f"<{name}> is given twice", "Remove one of them.")
        if not found and required:
            self.fault(parent, f"<{name}> is missing", f"Add it to <{tag(parent)}>.")
        return found[0] if found else None

    def only(self, parent: Element, known: Collection[str]) -> None:
        """Refuse children with other names, so that a misspelt limit is not dropped."""
        for element in children(parent):
            if (name := tag(element)) not in known:
                cause = f"<{name}> is unknown inside <{tag(parent)}>"
                self.fault(element, cause, suggest(name, known))

    def attribute(self, element: Element, name: str, default: str | None = None) -> str:
        """An attribute's text, required unless it has a default; "" after a fault."""
        text = tidy_id(element.get(name) or "")
        if not text and default is None:
            self.fault(element, f"<{tag(element)}> has no {name!r}", f'Add {name}="...".')
        return text or default or ""

    def flag(self, element: Element, name: str, default: bool | None = None) -> bool:
        """A boolean attribute, required unless it has a default."""
        text = self.attribute(element, name, None if default is None else str(default)).lower()
        if text not in ("0", "1", "false", "true", ""):
            self.fault(element, f"{name}={quoted(text)} is not a truth value", "Use 0 or 1.")
        return text in ("1", "true")

    def value(self, element: Element, kind: str | None = None, allowed: Range = ANY) -> float:
        """The element's own `value`, as a `kind` of `units.UNITS` or as a plain number."""
        text = element.get("value")
        try:
            if text is None:
                raise BadValue("The value is missing", 'Add value="...".')
            amount = units.number(text)
            if kind:
                amount = self.unit(element, kind, DEFAULT_UNITS[kind]).convert(amount)
            return amount if allowed is ANY else allowed.check(amount, quoted(text), kind)
        except BadValue as error:
            self.fault(element, f"<{tag(element)}>: {error.cause}", error.cure)
            return math.nan

    def quantity(
        self, parent: Element, name: str, kind: str | None = None, allowed: Range = ANY
    ) -> float:
        """The value of the required child `name`."""
        element = self.child(parent, name)
        return math.nan if element is None else self.value(element, kind, allowed)

    def maximum(self, parent: Element, name: str, kind: str | None, allowed: Range = ANY) -> float:
        """As `quantity`, for an upper limit, which may be INF."""
        if any(unbounded(element, upper=True) for element in children(parent, name)):
            return math.inf
        return self.quantity(parent, name, kind, allowed)

    def by_id(self, elements: Iterable[Element], key: str = "id") -> dict[str, Element]:
        """Elements by an attribute that has to be unique among them."""
        found: dict[str, Element] = {}
        for element in elements:
            name = self.attribute(element, key)
            if name in found:
                cause = f"Duplicate {key} {name!r}, first used at line {found[name].sourceline}"
                self.fault(element, cause, "Merge the two, or rename or remove one.")
            elif name:
                found[name] = element
        return found

    def unit(self, element: Element, kind: str, default: str) -> units.Unit:
        """The element's unit. The default is noted, unless `unit` is only misspelt."""
        if (name := element.get("unit")) is not None:
            return units.unit(name, kind)
        for key in element.attrib:
            if key not in ("value", "bound") and not key.startswith("{"):
                self.fault(element, f"The attribute {key!r} is unknown", suggest(key, ["unit"]))
        self.faults.note(
            f"{self.source.name}: <{tag(element)}> without a unit was read in {default}, "
            "the default of GasLib's schema."
        )
        return units.unit(default, kind)


def parse(source: Source, faults: Faults) -> Element:
    """The root element. No entity is expanded, and nothing is fetched."""
    text = source.read_text(faults)
    # libxml2 expands entities in attributes whatever it is told, so it never gets to see one.
    if "<!DOCTYPE" in text and (entity := _ENTITY.search(text)):
        place = f"line {text.count(chr(10), 0, entity.start()) + 1}"
        source.refuse("XML entities are not accepted", "Write their text out in full.", place)
    tags, attributes = limits.XML_TAGS, limits.XML_ATTRIBUTES
    if text.count("<") > tags or text.count("=") > attributes:
        cause = f"The file is above the limit of {tags:,} tags or {attributes:,} attributes"
        source.refuse(cause, "Check that it is the right file, or split it.")
    # The declaration has served its purpose, and editors leave blank lines above it.
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*>", lambda m: "\n" * m[0].count("\n"), text)
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=True,
        collect_ids=False,
    )
    too_deep = f"Elements are nested deeper than the limit of {limits.NESTING}"
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        reason = re.sub(r",? line \d+, column \d+$", "", error.msg or "").strip()
        if "depth" in reason:
            source.refuse(too_deep, "Check that it is a GasLib file.", f"line {error.lineno}")
        cut_off = (error.lineno or 0) > text.rstrip().count("\n") and text.lstrip().startswith("<")
        cause = "The file ends too early" if cut_off else "The XML is not well formed"
        cure = "It may be truncated: get a whole copy." if cut_off else "Mend that line."
        source.refuse(f"{cause} ({reason[:200]})", cure, f"line {error.lineno}")
    if deep := _TOO_DEEP(root):
        source.refuse(too_deep, "Check that it is a GasLib file.", f"line {deep[0].sourceline}")
    return root
