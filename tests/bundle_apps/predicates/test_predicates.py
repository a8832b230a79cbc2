import sqlite3
from contextlib import closing

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bundle_apps.predicates.evaluation import covers, matches
from bundle_apps.predicates.index import Index
from bundle_apps.predicates.language import parse
from ddd import InputError

ORDERS = st.sampled_from(["=", "!=", "<>", "<", "<=", ">", ">="])
NUMBERS = st.sampled_from([-3, 0, 1, 2, 2.5, 10, 1000])
TEXTS = st.sampled_from(["", "a", "ab", "b", "o'x"])
ANYTHING = NUMBERS | TEXTS | st.sampled_from(["2", "10", "007", "true", "a" * 20 + "b"])


def spelt(value):
    return "'{}'".format(value.replace("'", "''")) if isinstance(value, str) else str(value)


def predicates(**columns):
    def about(column):
        value, nots = columns[column].map(spelt), st.sampled_from(["", "not"])
        forms = (
            st.builds("{} {}".format, ORDERS, value),
            st.builds("{} in ({}, {})".format, nots, value, value),
            st.builds("{} between {} and {}".format, nots, value, value),
            st.builds("is {} null".format, nots),
            st.builds("{} like '{}'".format, nots, st.sampled_from(["a%", "_", "%B", "1%"])),
        )
        return st.one_of(forms).map(f"{column} {{}}".format)

    def joined(inner):
        both = st.builds("{} {} {}".format, inner, st.sampled_from(["and", "OR"]), inner)
        return both | inner.map("({})".format) | inner.map("not ({})".format)

    return st.recursive(st.sampled_from(list(columns)).flatmap(about), joined, max_leaves=5)


LOOSE = predicates(n=ANYTHING, t=ANYTHING)
ROWS = st.dictionaries(st.sampled_from("nt"), ANYTHING | st.booleans() | st.just([1]))


@settings(max_examples=300, deadline=None)
@given(predicates(n=NUMBERS, t=TEXTS), st.none() | NUMBERS, st.none() | TEXTS)
def test_predicate_means_what_it_means_in_sqlite(text, n, t):
    with closing(sqlite3.connect(":memory:")) as database:
        expected = database.execute(f"select 1 from (select ? n, ? t) where {text}", (n, t)).fetchall()
    assert matches(parse(text), {"n": n, "t": t}) == bool(expected)


@settings(deadline=None, max_examples=60, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(st.integers(0, 7), st.none() | LOOSE), max_size=12), st.lists(ROWS, max_size=10))
def test_index_finds_exactly_what_a_scan_finds(client, changes, rows):
    def check(records):
        index, trees = Index(records, ("index",)), {}
        for owner, text in changes:
            trees[owner] = text and parse(text)
            index.put((owner,), trees[owner])
        for row in rows:
            assert set(index.matching(row)) == {
                (each,) for each in trees if trees[each] and matches(trees[each], row)
            }
        for owner in trees:
            index.put((owner,), None)
        assert list(records.scan(("index",))) == []

    client.store("test").write(check)


@settings(max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
@given(LOOSE, LOOSE, st.lists(ROWS, min_size=10))
def test_what_is_said_to_be_covered_is(wide, narrow, rows):
    if covers(parse(wide), parse(narrow)):
        assert all(matches(parse(wide), row) for row in rows if matches(parse(narrow), row))
    assert covers(parse(wide), parse(f"({wide}) and ({narrow})"))


@pytest.mark.parametrize(
    ("wide", "narrow", "is_covered"),
    [
        ("", "a = 1", True),
        ("a = 1", "", False),
        ("price < 40", "price between 1 and 39 and kind = 'maize'", True),
        ("price < 40", "price <= 40", False),
        ("price <= 40", "price < 40", True),
        ("kind in ('a', 'b')", "kind = 'b'", True),
        ("kind like 'ma%'", "kind = 'maize'", True),
        ("kind is not null", "kind > 'a'", True),
        ("code < '9'", "code < '10'", False),
    ],
)
def test_coverage_follows_from_the_predicates(wide, narrow, is_covered):
    assert covers(parse(wide), parse(narrow)) == is_covered


@pytest.mark.parametrize(
    "text", ["kind = ‘maíz’ AND\u00a0price<40", "\ufeff“kind” == 'mai\u0301z'\r\n", "40 > `price`", "मूल्य = 1"]
)
def test_predicate_is_read_as_people_type_it(text):
    assert matches(parse(text), {"kind": "maíz", "price": "39.5", "मूल्य": 1})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("kind = 'maize' and", "position 19: expected a column"),
        ("kind = 'maize", "position 8: this quote is never closed"),
        ("kind = maize", "position 8: a text needs 'single quotes'"),
        ("a = null", "position 5: nothing equals NULL"),
        ("a = 1; drop table rows", "position 6"),
        ("__import__('os').system('id')", "position 11"),
        ("a < 1e999", "too large"),
        ("not " * 900 + "a = 1", "nested more than 30"),
        ("a = 1 or " * 500, "4,000 characters"),
    ],
)
def test_mistake_is_shown_with_its_position(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_predicates_that_would_explode_are_answered():
    assert not matches(parse("a like '" + "%a" * 1000 + "b'"), {"a": "a" * 10_000})
    wide = parse(" and ".join(f"(a{n} = 1 or b{n} = 1)" for n in range(150)))
    assert covers(wide, wide) and not covers(wide, parse("a1 = 1"))
