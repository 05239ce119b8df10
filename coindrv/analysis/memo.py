"""Facts about a model that are worked out once."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from nlio.model import Model

T = TypeVar("T")


def per_model(function: Callable[[Model], T]) -> Callable[[Model], T]:
    """Keep the answer for as long as the model lives. The answer must not refer to the model."""
    answers = WeakKeyDictionary[Model, T]()

    @wraps(function)
    def remembered(model: Model) -> T:
        if model not in answers:
            answers[model] = function(model)
        return answers[model]

    return remembered
