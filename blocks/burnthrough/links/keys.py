"""CURVE keys and the files that hold them."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated

import tomli_w
import zmq
from pydantic import AfterValidator
from zmq.utils import z85

from burnthrough.core.text import read_text
from burnthrough.errors import InputError

_VERSION = 1
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def is_key(text: object) -> bool:
    if not (isinstance(text, str) and _Z85_KEY.fullmatch(text)):
        return False
    try:
        z85.decode(text)
    except Exception:  # five letters can spell more than four bytes hold
        return False
    return True


def _checked_key(text: str) -> str:
    if not is_key(text):
        raise ValueError("give the 40 letters that `burnthrough keys` prints.")
    return text


PublicKey = Annotated[str, AfterValidator(_checked_key)]


def public_key(secret_key: str) -> str:
    return zmq.curve_public(secret_key.encode()).decode()


def write_key_file(path: Path) -> str:
    """Save a new pair of keys that only this user can read, and return the public one."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = tomli_w.dumps({"version": _VERSION, "public_key": public, "secret_key": secret})
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except OSError as error:
        raise InputError(f"Cannot make {path}: {error.strerror}. Choose another name.") from None
    with os.fdopen(descriptor, "w") as file:
        file.write(text)
    return public


def read_secret_key(path: Path) -> str:
    try:
        content = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError):
        content = {}
    if content.get("version") != _VERSION or not is_key(content.get("secret_key")):
        raise InputError(
            f"{path} is not a version {_VERSION} key file. Make one with `burnthrough keys`."
        )
    return str(content["secret_key"])
