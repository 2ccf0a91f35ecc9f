"""Add the record of what made a picture to an XMP packet, leaving the rest of it as it is."""

import re
from html import escape

_EMPTY = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF></x:xmpmeta>'
)
_START = b'<rdf:Description rdf:about="" xmlns:autotune="urn:denoise-autotune:"><autotune:Record>'
_END = b"</autotune:Record></rdf:Description>"


def with_record(packet: bytes, record: str) -> bytes:
    if not record:
        return packet
    earlier = re.compile(re.escape(_START) + b".*?" + re.escape(_END), re.DOTALL)
    before, closing, after = earlier.sub(b"", packet or _EMPTY).rpartition(b"</rdf:RDF>")
    if not closing:
        return packet
    return before + _START + escape(record, quote=False).encode() + _END + closing + after
