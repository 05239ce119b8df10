"""Reading and writing a model in whichever format its name or content says."""

from __future__ import annotations

import contextlib
import os
import re

from nlio.errors import ReadError, WriteError
from nlio.model import Model
from nlio.output import write_file
from nlio.padding import Unpadded
from nlio.source import clean_text, read_pieces, split_name

_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}


def _sniff(data: bytes, path: str) -> str:
    if re.match(rb"[bzh]\d", data):
        return "nl"
    text = clean_text(data, path)
    if re.match(rb"\s*g\d", text):
        return "nl"
    if re.match(rb"(?:\s|\*.*+)*+(?:NAME|ROWS|OBJSENSE)\b", text, re.I):
        return "mps"
    if re.match(rb"\s*(?:\\|/[*/]|min|max)", text, re.I):
        return "lp"
    raise ReadError(path, "this looks like neither a .nl nor an MPS nor an LP file", 1)


def holds_model(path: str) -> bool:
    """Whether a file has a model's name, or exists and starts like one."""
    if split_name(path)[1]:
        return True
    if not os.path.isfile(path):
        return False
    with contextlib.suppress(OSError, ReadError), open(path, "rb") as stream:
        head = stream.read(4096).rpartition(b"\n")[0]
        form = _sniff(head, path)
        return form != "lp" or bool(
            re.search(rb"(?im)^\s*(subject to|such that|s\.?t\.?)\b|;$", head)
        )
    return False


def read(path: str | os.PathLike[str], *, dialect: str | None = None) -> Model:
    """Read a .nl, .mps or .lp file, plain or compressed. Raises ReadError.

    With a `dialect` (cbc, glpsol, highs or scip), an MPS file means what it means to that program.
    """
    path, warnings = os.fspath(path), list[str]()
    content = Unpadded(read_pieces(path, warnings))
    try:
        model = _parse(content.data, path, dialect)
    except ReadError as error:
        if error.path == path and error.line:
            error.line = content.line_in_file(error.line)
        raise
    warnings += [content.renumbered(warning, path) for warning in model.warnings]
    return model.changed(warnings=tuple(warnings)) if warnings else model


def _parse(data: bytes, path: str, dialect: str | None) -> Model:
    form = split_name(path)[1] or _sniff(data, path)
    # Each reader is imported on demand, which a short run notices.
    if form == "nl":
        from nlio.nl.read import read_nl

        return read_nl(data, path)
    if form == "mps":
        from nlio.mps.dialects import DIALECTS, OURS
        from nlio.mps.read import read_mps

        return read_mps(data, path, DIALECTS[dialect] if dialect else OURS)
    from nlio.lp.read import read_lp

    return read_lp(data, path)


def compressed_for(path: str, content: bytes) -> bytes:
    """The content, compressed if the name of its file says so."""
    module = _COMPRESSORS.get(os.path.splitext(path)[1].lower())
    return __import__(module).compress(content) if module else content


def write(
    model: Model, path: str | os.PathLike[str], *, binary: bool = False, form: str | None = None
) -> list[str]:
    """Write a model in the format that `form` or the name says; .nl gets .col and .row files too.

    Gives notes on what had to change. Raises WriteError if the format cannot hold the model.
    """
    from nlio.lp.write import lp_text
    from nlio.mps.write import mps_text
    from nlio.nl.write import NlWriter

    path, notes = os.fspath(path), list[str]()
    stub, form = split_name(path)[0], form or split_name(path)[1]
    if not form or (binary and form != "nl"):
        endings = ".nl for a binary file" if binary else ".nl, .mps or .lp"
        raise WriteError(f"cannot write {path}: the name has to end in {endings}")
    if form == "nl":
        writer = NlWriter(model)
        content = writer.content(binary)
        for ending, names in writer.name_files().items():
            write_file(stub + ending, names)
    else:
        content = (mps_text if form == "mps" else lp_text)(model, notes).encode()
    write_file(path, compressed_for(path, content))
    return notes
