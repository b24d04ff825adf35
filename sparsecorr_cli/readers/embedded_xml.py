"""XML as it is embedded in camera files."""

from pathlib import Path
from xml.etree import ElementTree

from sparsecorr_cli.readers.faults import damaged

MAX_XML_BYTES = 256 << 20


def parse_xml(path: Path, text: str) -> ElementTree.Element:
    """Return the root, with namespaces dropped from the tags."""
    # No camera declares entities, and they can expand without bound.
    if "<!DOCTYPE" in text or len(text) > MAX_XML_BYTES:
        raise damaged(path, "its XML description is too long or declares a document type")
    try:
        root = ElementTree.fromstring(text.strip("\ufeff\0 \r\n"))
    except ElementTree.ParseError as error:
        raise damaged(path, f"its XML description is not valid ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root
