import ast
import string
from pathlib import Path

import polib
import pytest

from shared.phone.language import scripts, words

ROOT = Path(__file__).parents[4]


def sentences():
    """Every text that the apps put through gettext, with its plural."""
    found = set()
    for package in ("shared/phone", "bundle_client/app", "bundle_transport/app", "bundle_apps", "ddd"):
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text())):
                called = isinstance(node, ast.Call) and ast.unparse(node.func).removeprefix("words.")
                if called in ("_", "ngettext"):
                    found.add((node.args[0].value, node.args[1].value if called == "ngettext" else ""))
    return found


def fields(text):
    return {field for _, field, _, _ in string.Formatter().parse(text) if field}


@pytest.fixture(autouse=True)
def _back_to_english():
    yield
    words.speak("en")


@pytest.mark.parametrize("language", words.LANGUAGES.keys() - {"en"})
def test_catalogue_has_every_sentence_and_no_other_with_the_same_fields(language):
    catalogue = polib.pofile(ROOT / "shared/phone/language/locale" / f"{language}.po")
    assert {(entry.msgid, entry.msgid_plural) for entry in catalogue.translated_entries()} == sentences()
    for entry in catalogue:
        for translation in entry.msgstr_plural.values() or [entry.msgstr]:
            assert fields(translation) == fields(entry.msgid), translation


def test_no_sentence_has_a_word_of_the_protocol():
    said = " ".join(text for pair in sentences() for text in pair).lower()
    assert [word for word in ("adu", "bundle", "server", "client", "transport", "sync") if word in said] == []


@pytest.mark.parametrize(
    ("language", "expected"),
    [
        ("en", ["1 byte", "1.5\xa0kB", "1\xa0MB", "40\xa0GB", "1 hour ago", "3 days ago"]),
        ("es_MX.UTF-8", ["1 byte", "1,5\xa0kB", "1\xa0MB", "40\xa0GB", "hace 1 hora", "hace 3 días"]),
        ("sw", ["1 byte", "1.5\xa0kB", "1\xa0MB", "40\xa0GB", "1 hour ago", "3 days ago"]),
    ],
)
def test_numbers_are_said_in_the_language(language, expected):
    words.speak(language)
    sizes = [words.size(count) for count in (1, 1500, 999_900, 40 * 10**9)]
    assert [*sizes, words.when(0, now=3700), words.when(0, now=3 * 86400)] == expected


@pytest.mark.parametrize("now", [0, 2_500_000_000])
def test_phone_with_a_wrong_clock_shows_the_servers_date(now):
    assert words.when(1_797_811_200, now=now) == "on 2026-12-21"


def test_right_to_left_words_and_their_numbers_are_put_in_visual_order(monkeypatch):
    hebrew = dict.fromkeys("אבגד", scripts.Run("", "font", "Hebr"))
    monkeypatch.setattr(scripts, "_known", hebrew)
    assert [run.text for run in scripts.runs("a אב 12 גד.txt")] == ["a ", "גד", " ", "12", " ", "אב", ".txt"]
