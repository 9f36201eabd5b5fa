import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dcrack.errors import DcrackError
from dcrack.units import micrometres_per, parse_length


@pytest.mark.parametrize("text", ["700nm", "0.7um", "0.7µm", "0.7 μm", "0,7 UM", "7e-4mm", 0.7])
def test_one_length_in_many_spellings(text):
    assert parse_length(text, "--grain-size") == 0.7


@pytest.mark.parametrize(
    ("micrometres", "spellings"),
    [
        (1e-4, ["Å", "\u212b", "A", "angstroms", "Ångström", "\\u00C5"]),
        (1, ["Mikrometer", "micro-metres", "µ", "Âµm", "um/pixel"]),
        (None, ["pixel", "1/nm", ""]),
    ],
)
def test_units_as_other_programs_spell_them(micrometres, spellings):
    assert {micrometres_per(unit) for unit in spellings} == {micrometres}


@pytest.mark.parametrize(
    "text", ["0.7", "nm", "1,429nm", "1.2.3nm", "-3nm", "0nm", "5 px", "1e999m", 0]
)
def test_what_is_no_length_is_refused_by_name(text):
    with pytest.raises(DcrackError, match="--grain-size is"):
        parse_length(text, "--grain-size")


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(1e-3, 1e6))
def test_nanometres_are_a_thousandth(number):
    assert parse_length(f"{number!r}nm", "length") == pytest.approx(number / 1000, rel=1e-11)
