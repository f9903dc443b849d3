"""A digest of the package's source, which tells whether two hosts run the same code."""

import hashlib
from pathlib import Path

_SOURCES = sorted(Path(__file__).parent.parent.rglob("*.py"))
FINGERPRINT = hashlib.sha256(
    b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in _SOURCES)
).hexdigest()
