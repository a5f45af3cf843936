"""Building MusicXML."""

from xml.etree.ElementTree import Element, SubElement


def add(parent: Element, path: str, text: object = None, **attributes: str) -> Element:
    """Makes each element of a path such as "time/beats", and returns the last."""
    for name in path.split("/"):
        parent = SubElement(parent, name)
    parent.attrib = attributes
    parent.text = None if text is None else str(text)
    return parent


def add_all(parent: Element, name: str, children: dict[str, object]) -> Element:
    """Makes one element, and in it a child for each name and text."""
    element = add(parent, name)
    for tag, text in children.items():
        add(element, tag, text)
    return element
