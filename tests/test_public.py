"""What a release offered stays, and nothing becomes public by accident."""

import pytest

from tools import public_surface, write_reference


@pytest.fixture(scope="module")
def facts():
    return set(public_surface.facts())


def test_all_that_was_offered_is_still_there(facts):
    assert sorted(public_surface.pinned() - facts) == []


def test_all_that_is_offered_is_pinned(facts):
    assert sorted(facts - public_surface.pinned()) == [], "run: python -m tools.public_surface"


def test_the_reference_is_up_to_date():
    for name, text in write_reference.pages().items():
        assert (write_reference.FOLDER / name).read_text("utf-8") == text, (
            "run: python -m tools.write_reference"
        )
