"""The one error that callers have to expect."""

from __future__ import annotations


class Refusal(Exception):
    """A wrong call, a bad option, or a model that cannot be read or that the solver cannot take."""
