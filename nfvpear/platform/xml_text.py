"""The text that SOAP can carry."""

import re

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_xml_text(text: str) -> str:
    """A function's own messages may hold anything."""
    return _NOT_IN_XML.sub("\ufffd", text)
