"""Reading XML safely."""

import re
from xml.sax import SAXException
from xml.sax.handler import ContentHandler

from ..core.errors import SkyhaulError

# The text is decoded already, so the declared encoding must go. A DOCTYPE without content does no harm.
_PREAMBLE = re.compile(r"\s*<\?xml[^>]*>|<!DOCTYPE\s+\w+\s*>")
_ROOT = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(?:\w+:)?([\w-]+)", re.DOTALL)


def root_tag(text: str) -> str:
    """The outermost element's name, without its prefix."""
    root = _ROOT.match(text)
    return root[1] if root else ""


def parse_xml(text: str, path: str, handler: ContentHandler) -> None:
    """Pass a text's elements to a handler."""
    from defusedxml import DefusedXmlException, sax

    try:
        sax.parseString((_PREAMBLE.sub("", text[:1000]) + text[1000:]).encode(), handler, forbid_dtd=True)
    except DefusedXmlException:
        raise SkyhaulError(f"{path} has a DOCTYPE, whose XML entities can grow without limit. Delete it.") from None
    except SAXException as error:
        raise SkyhaulError(
            f"{path} is not valid XML ({str(error).removeprefix('<unknown>:')}). Save it again."
        ) from None
