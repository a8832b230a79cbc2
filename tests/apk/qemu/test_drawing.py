"""SDL_image, SDL_ttf, FreeType and HarfBuzz, as Kivy calls them."""

import pytest
from PIL import Image, ImageChops

from tests.apk.qemu.emulator import PhoneError
from tests.apk.qemu.on_phone import drawing, loading


@pytest.fixture(scope="module", autouse=True)
def _kivy(phone):
    phone.call(loading.stand_in_for_java)


@pytest.mark.parametrize(("name", "tolerance"), [("picture.png", 0), ("picture.jpg", 4)])
def test_picture_decodes_as_it_does_with_pillow(phone, tmp_path, name, tolerance):
    bands = Image.linear_gradient("L"), Image.radial_gradient("L"), Image.linear_gradient("L").rotate(90)
    Image.merge("RGB", bands).resize((99, 61)).save(tmp_path / name, subsampling=0)

    size, layout, pixels, row = phone.call(drawing.decode, str(tmp_path / name))

    decoded = Image.frombytes(layout.upper(), size, pixels, "raw", layout.upper(), row).convert("RGB")
    with Image.open(tmp_path / name) as expected:
        assert size == expected.size
        assert max(most for _, most in ImageChops.difference(decoded, expected).getextrema()) <= tolerance


def test_damaged_picture_is_an_error_and_no_crash(phone, tmp_path):
    Image.radial_gradient("L").save(path := tmp_path / "cut.png")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(PhoneError, match="Unable to load"):
        phone.call(drawing.decode, str(path))


def test_latin_letters_are_drawn(phone):
    (narrow, dot), (wide, letter) = phone.call(drawing.draw, "."), phone.call(drawing.draw, "Ñ")
    assert narrow < wide
    assert 0 < sum(dot[3::4]) < sum(letter[3::4]) / 4


def test_arabic_letters_join(phone):
    """Unicode has a character for each shape of a letter, which shows what shaping should choose."""
    word = phone.call(drawing.draw, "\N{ARABIC LETTER AIN}" * 3)
    shapes = (
        "\N{ARABIC LETTER AIN INITIAL FORM}\N{ARABIC LETTER AIN MEDIAL FORM}\N{ARABIC LETTER AIN FINAL FORM}"
    )
    assert word == phone.call(drawing.draw, shapes)
    assert word != phone.call(drawing.draw, "\N{ARABIC LETTER AIN ISOLATED FORM}" * 3)


def test_devanagari_letters_merge_into_a_conjunct(phone):
    ka, ssa, conjunct = (phone.call(drawing.draw, text)[0] for text in ("क", "ष", "क्ष"))
    assert conjunct < 0.7 * (ka + ssa)
