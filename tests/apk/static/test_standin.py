"""The stand-in for bionic's headers says what a second account of bionic says."""

import re
import shutil

import pytest

from apk.native.toolchain import ABIS, STANDIN, Toolchain
from tests.apk.static.standin import Headers, crates_answers

# The crate has no whole number for these, so they rest on bionic.h and layouts.h alone.
UNCHECKED = re.compile(
    r"jmp_buf|l?ldiv_t|mbstate_t|pthread_once_t|_Unwind_Ptr"
    r"|FP_\w+|PRI\w+|HUGE_VAL|INFINITY|MAP_FAILED|M_PI|NAN|PTHREAD_ONCE_INIT|SSIZE_MAX"
)


@pytest.fixture(scope="module", params=ABIS)  # Both, whichever the APKs have: this needs neither.
def tools(request):
    return Toolchain.of(ABIS[request.param])


@pytest.fixture(scope="module")
def by_the_crate(tools, tmp_path_factory):
    questions = [
        each for each in Headers(tools, STANDIN).questions() if not UNCHECKED.fullmatch(each.subject)
    ]
    return dict(
        zip(questions, crates_answers(tools, questions, tmp_path_factory.mktemp("rust")), strict=True)
    )


@pytest.fixture
def changed(tools, tmp_path):
    """A copy of the headers with a mistake, which `layouts.h` is kept from stopping."""

    def change(old, new):
        text = (STANDIN / "bionic.h").read_text()
        assert old in text
        (tmp_path / "bionic.h").write_text(text.replace(old, new).replace('#include "layouts.h"', ""))
        shutil.copy(STANDIN / "layouts.h", tmp_path)
        return Headers(tools, tmp_path)

    return change


def disagreements(headers, by_the_crate, scratch):
    ours = headers.answers(list(by_the_crate), scratch)
    pairs = zip(by_the_crate.items(), ours, strict=True)
    return {question.c: (our, their) for (question, their), our in pairs if our != their}


def test_types_and_constants_are_as_the_crate_has_them(tools, by_the_crate, tmp_path):
    assert len(by_the_crate) > 100
    assert disagreements(Headers(tools, STANDIN), by_the_crate, tmp_path) == {}


def test_every_type_and_field_has_its_assertion(tools):
    headers = Headers(tools, STANDIN)
    assert headers.declared() == headers.asserted()


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("#define _SC_PAGESIZE 0x27", "#define _SC_PAGESIZE 30", "_SC_PAGESIZE"),  # As glibc has it.
        ("typedef int pid_t;", "typedef short pid_t;", "sizeof(pid_t)"),
        ("time_t tv_sec; long tv_usec;", "long tv_usec; time_t tv_sec;", "offsetof(struct timeval, tv_sec)"),
    ],
)
def test_planted_mistake_is_a_disagreement(changed, by_the_crate, tmp_path, old, new, found):
    assert found in disagreements(changed(old, new), by_the_crate, tmp_path)


def test_planted_types_lack_their_assertions(changed):
    more = "typedef unsigned uid_t; struct tm { int tm_sec; }; typedef struct { int quot; } div_t;"
    headers = changed("typedef int pid_t;", f"typedef int pid_t; {more}")
    missed = {"uid_t", "struct tm", "struct tm.tm_sec", "div_t", "div_t.quot"}
    assert headers.declared() - headers.asserted() == missed
