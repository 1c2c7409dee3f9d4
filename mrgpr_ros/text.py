"""Other people's text: reading it as ROS does, and showing it safely."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat


def printable(line: str) -> str:
    """Names from a file or a robot must neither steer a terminal nor end a line."""
    return "".join(each if each.isprintable() else "?" for each in line)


def parse_xml(content: str | bytes) -> Element:
    """The root element, or `ExpatError`. A prefix is part of a name, and need not be declared."""
    parser, builder = expat.ParserCreate(), TreeBuilder()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.Parse(content.strip(), True)
    return builder.close()
