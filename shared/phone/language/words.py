"""gettext for both apps, and numbers as people say them. A language is one .po file in `locale/`."""

import gettext
import io
import time
from datetime import date, timedelta
from importlib.resources import files

LANGUAGES = {"en": "English", "es": "Español"}

_YEAR = 365 * 86400
_spoken = gettext.NullTranslations()


def speak(language: str) -> None:
    """English stands in for a language that there is no file for."""
    global _spoken
    catalogue = files(__package__) / "locale" / f"{language[:2].lower()}.po"
    if not catalogue.is_file():
        _spoken = gettext.NullTranslations()
        return
    import polib

    _spoken = gettext.GNUTranslations(io.BytesIO(polib.pofile(catalogue.read_text("utf-8")).to_binary()))


def _(text: str) -> str:
    return _spoken.gettext(text)


def ngettext(one: str, many: str, count: int) -> str:
    """Fills in `{n}`."""
    return _spoken.ngettext(one, many, count).format(n=count)


def size(count: float) -> str:
    if count < 1000:
        return ngettext("{n} byte", "{n} bytes", int(count))
    for unit in ("kB", "MB", "GB"):  # noqa: B007
        count /= 1000
        if count < 999.5:
            break
    whole, tenth = divmod(round(count * 10), 10)
    number = _("{whole}.{tenth}").format(whole=whole, tenth=tenth) if tenth and whole < 10 else round(count)
    return f"{number}\xa0{unit}"


def size_out_of(part: int, whole: int) -> str:
    return _("{done} of {total}").format(done=size(part), total=size(whole))


def when(moment: float, now: float | None = None) -> str:
    """Gives the date where this phone's clock cannot be squared with the one that gave the moment."""
    seconds = (time.time() if now is None else now) - moment
    if not -3600 < seconds < _YEAR:
        # Not by `time.gmtime`, which on a 32-bit phone ends in 2038.
        day = date(1970, 1, 1) + timedelta(seconds=min(max(moment, 0), 2**37))
        return _("on {year}-{month:02}-{day:02}").format(year=day.year, month=day.month, day=day.day)
    if seconds >= 86400:
        return ngettext("{n} day ago", "{n} days ago", int(seconds // 86400))
    if seconds >= 3600:
        return ngettext("{n} hour ago", "{n} hours ago", int(seconds // 3600))
    if seconds >= 60:
        return ngettext("{n} minute ago", "{n} minutes ago", int(seconds // 60))
    return _("just now")
