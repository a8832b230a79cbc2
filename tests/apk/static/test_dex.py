"""The dex refers to nothing that a phone lacks. Each check is also run on `Planted.java`."""

from tests.apk.static.classes import ClassPath, Member, names_in_sdk

SDK_INT = Member("android/os/Build$VERSION", "SDK_INT", "I")


def missing_classes(dex):
    """A class is there if the dex has it, or if Android has it and lets apps use it."""
    newest = ClassPath(dex, 35)
    return {
        f"{user} names {name}"
        for user, names in dex.named_by.items()
        for name in names
        if name not in dex.classes and not (newest.find(name) and names_in_sdk(name) is not None)
    }


def missing_members(dex):
    newest = ClassPath(dex, 35)

    def is_there(wanted):
        found = newest.resolve(wanted)
        return found and (found.owner in dex.classes or found.name in (names_in_sdk(found.owner) or ()))

    return {
        f"{user.owner} uses {wanted}"
        for user, used in dex.used_by.items()
        for wanted in used
        if newest.find(wanted.owner) and not is_there(wanted)
    }


def unguarded(dex):
    """Uses of what came after API 29, in methods that never look at the level."""
    oldest, newest = ClassPath(dex, 29), ClassPath(dex, 35)

    def is_outline(method):
        """D8 moves each such use into a method of its own, so that Android can still verify the caller."""
        return "$$ExternalSyntheticApiModelOutline" in method.owner

    def with_outlines(used):
        return used.union(*(dex.used_by.get(each, ()) for each in used if is_outline(each)))

    return {
        f"{user.owner}.{user.name} uses {wanted}"
        for user, used in dex.used_by.items()
        if SDK_INT not in used and not is_outline(user)
        for wanted in with_outlines(used)
        if newest.resolve(wanted) and not oldest.resolve(wanted)
    }


def test_no_class_is_missing(dex):
    assert "android/content/ContentProvider" in dex.named_by["org/ddd/android/MessageProvider"]
    assert missing_classes(dex) == set()


def test_no_member_is_missing_or_hidden_from_apps(dex):
    assert missing_members(dex) == set()


def test_nothing_newer_than_api_29_is_used_unguarded(dex):
    assert unguarded(dex) == set()


def test_planted_classes_are_missed(planted):
    assert missing_classes(planted) == {
        "org/ddd/planted/Planted names org/ddd/planted/Gone",
        "org/ddd/planted/Planted names java/awt/Point",
    }


def test_planted_members_are_missed(planted):
    assert missing_members(planted) == {
        "org/ddd/planted/Planted uses android/content/Context.getUserId()I",
        "org/ddd/planted/Planted uses java/awt/Point.<init>()V",
    }


def test_planted_use_of_api_30_is_found_only_where_it_is_unguarded(planted):
    assert unguarded(planted) == {
        "org/ddd/planted/Planted.unguarded uses android/content/Context.getAttributionTag()Ljava/lang/String;"
    }
