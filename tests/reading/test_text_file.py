"""Text in the encodings that editors and spreadsheets save."""

import io

import pytest
from PIL import Image

import fe_rd as rd
from fe_rd.reading.text_file import decoded

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
# Short texts are the hard ones: the bytes of "Δu" in UTF-8 are also "Î”u" in Windows-1252.
GREEK = ['[equations]\nu="Δu"\n', '[equations]\nu = "∇·(D*∇u)+α×β"\n', 'θ="∇²θ−θ"\n']
WESTERN = ["0,0\n1,0\n1,1\n", "x;y;Tiefe (µm)\n1;2;3\n", "[boundary.río]\n", "t,°C\n0,4\n", '{"name": "São Tomé"}\n']


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_short_texts_are_read_as_they_were_written(encoding, end):
    for text in WESTERN if encoding == "cp1252" else WESTERN + GREEK:
        assert decoded(text.replace("\n", end).encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_name_at_the_end_of_a_long_file_is_read(encoding):
    text = "0.125 0.25 0.5\n" * 50_000 + '"río"\n'
    assert decoded(text.encode(encoding)) == text


def test_a_comment_in_another_encoding_spoils_no_number():
    assert decoded("# 水深、メートル\n1,2\n".encode("shift_jis")).endswith("\n1,2\n")


def test_an_empty_file_is_an_empty_text():
    assert decoded(b"") == ""


def test_a_picture_and_a_text_with_a_hole_are_refused():
    picture = io.BytesIO()
    Image.new("L", (8, 8)).save(picture, "png")
    for data in (picture.getvalue(), b"1,2\n" * 100 + bytes(4) + b"3,4\n"):
        with pytest.raises(rd.InputError, match="not a text file"):
            decoded(data)


@pytest.mark.parametrize("mark", [b"\x1a", b"\0\0"])
def test_an_end_mark_is_dropped(mark):
    assert decoded(b"1,2\n" * 100 + mark) == "1,2\n" * 100
