"""Bytes into text. Each text is encoded by Python's own codecs, and must come back as it was."""

import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridreach.errors import GridreachWarning, InputError
from gridreach.text import decode, peek

PATH = Path("buses.csv")
MARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
WESTERN = ["plain", "Säätö", "ÅÄÖ", "ÉCOLE ÉLÉMENTAIRE", "25 °F", "€", "§ 3", "“North”", "1\xa0200"]
OTHER = ["Łódź", "東京", "Москва", "Ω", "≥ 5", "😀"]
LAYOUTS = [
    "{}",
    "bus,name\n1,{}\n",
    "unit;max_mw\n{};1.200,5\n",
    "# charset=utf-16\n{}\n",
    "# coding: cp1252\n{}\n",
    '<?xml version="1.0" encoding="UTF-8"?><bus name="{}"/>',
    "%%%% ---- {} ----\n[1,2;3,4];;;;\n",
    "110.857 240.86 257 337.57\n" * 12 + "{}",
    "1,,,,,,,,\n" * 2000 + "{}",
    "\x0c{}",
]


def decoded(data):
    """The text, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return decode(data, PATH), bool(caught)


def texts(name):
    """Each is of an odd and of an even length, as only the second could pass for UTF-16."""
    return [layout.format(name) + end for layout in LAYOUTS for end in ("", "\n")]


@pytest.mark.parametrize("name", WESTERN + OTHER)
def test_unicode_is_read_without_a_warning(name):
    for text in texts(name):
        assert decoded(text.encode()) == (text, False)
        for encoding in MARKED:
            assert decoded(f"\ufeff{text}".encode(encoding)) == (text, False)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", WESTERN + OTHER)
def test_utf_16_needs_no_byte_order_mark(name, encoding):
    for text in (f"bus,name\n1,{name}\n", f"unit;max_mw\n{name};1.200,5\n", "bus\n1\n"):
        assert decoded(text.encode(encoding)) == (text, False)


@pytest.mark.parametrize("name", WESTERN)
def test_windows_1252_is_read_with_a_warning(name):
    for text in texts(name):
        assert decoded(text.encode("cp1252")) == (text, not text.isascii())


@given(st.text(st.characters(exclude_categories=["Cc", "Cs"], exclude_characters="\ufeff")))
def test_valid_utf_8_is_never_taken_for_another_encoding(text):
    assert decoded(text.encode()) == (text, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_one_accent_at_the_end_of_many_megabytes_counts(encoding):
    text = "2020-01-01 00:00,1.5\n" * 600_000 + "Mühle\n"
    assert decoded(text.encode(encoding)) == (text, encoding == "cp1252")


def test_line_ends_are_unified_and_an_empty_file_is_empty():
    assert decoded(b"a\r\nb\rc\n\x1a") == ("a\nb\nc\n", False)
    assert decoded(b"") == decoded(b"\xef\xbb\xbf") == decoded(b"\xff\xfe") == ("", False)


def test_a_mix_of_encodings_is_not_read_silently():
    with pytest.warns(GridreachWarning, match="If names look wrong"):
        decode("Mühle,".encode() + "Île".encode("cp1252"), PATH)


@pytest.mark.parametrize(
    "data",
    [
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
        bytes(range(256)),
        bytes(64),
        b"bus\n\x81\x8d\n",
        "bus\n1\n".encode("utf-16")[:-1],
    ],
)
def test_what_is_in_none_of_the_encodings_is_refused(data):
    with pytest.raises(InputError, match=r"buses\.csv: this is not a text file.*Save it as UTF-8"):
        decode(data, PATH)


@pytest.mark.parametrize("encoding", MARKED)
def test_the_start_of_a_file_may_end_within_a_character(tmp_path, encoding):
    path = tmp_path / "rate.json"
    path.write_bytes(('\ufeff{"name": "' + "é" * 100).encode(encoding))
    assert peek(path, 100) == peek(path, 101) == '{"name": "'
