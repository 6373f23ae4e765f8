"""Which warnings the report records, and which of them it calls serious."""

import warnings

import pytest
from diffnet_compendium.page import health

from diffnet._checks import DataWarning, silenced, warn


@pytest.fixture
def record():
    with warnings.catch_warnings():
        yield health.record_warnings


def test_warnings_are_recognised_by_their_code_and_not_their_words(record):
    warned = record()
    with silenced("empty network"):
        warn("Reworded.", DataWarning, code="empty network")
        warn("The network is empty", DataWarning)
    for text in "No α.", "No β.":
        warn(text, DataWarning, routine=True, code="missing font")
    warn("Said again.", DataWarning, code="empty network")
    assert warned == ["The network is empty", "No α.", "Said again."]
    assert health.serious(warned) == ["The network is empty", "Said again."]
