"""Every call from Java into C, and from C into Java, finds what it names."""

import pytest

from tests.apk.static import elf, jni
from tests.apk.static.classes import NATIVE, ClassPath

# Mistakes of the libraries' own, on paths that the apps never take.
NOT_REACHED = {
    # pyjnius, for an array of boxed characters.
    "java/lang/Char",
    "java/lang/Char.<init>(C)V",
    # pyjnius, for a class with `__javabaseclass__`.
    "java/lang/reflect/Proxy.getClassLoader()Ljava/lang/Class;",
    "java/lang/reflect/Proxy.getProxyClass(Ljava/lang/ClassLoader,[Ljava/lang/Class;)Ljava/lang/Class;",
    # `android.show_keyboard`. Kivy shows the keyboard through SDL.
    "org/renpy/android/Hardware.showKeyboard(I)V",
}


@pytest.fixture(scope="module")
def code():
    return "".join(jni.sources().values())


def natives(dex):
    return {member for member in dex.members() if member.flags & NATIVE}


def unwritten(dex, code, installed):
    """Android looks only in the libraries that Java has loaded, which Python's modules are not."""
    loaded = (path for path in installed.shared_objects() if path.parent == installed.libraries)
    exports = {name for path in loaded for name in elf.library(path).exports}
    return {
        str(each) for each in natives(dex) - set(jni.registered(code)) if jni.symbol_for(each) not in exports
    }


def unfound(code, path):
    classes = {name for name in jni.found_classes(code) if not path.find(name)}
    return classes | {str(lookup) for lookup in jni.lookups(code) if not lookup.succeeds(path)}


def test_every_native_method_is_exported_or_registered(dex, code, installed):
    assert len(natives(dex)) > 40
    assert unwritten(dex, code, installed) == set()


def test_every_registered_method_is_native_in_the_dex(dex, code):
    registered = set(jni.registered(code))
    assert len(registered) > 40
    assert registered - natives(dex) == set()


@pytest.mark.parametrize("level", [29, 35])
def test_all_that_c_looks_up_is_there(dex, code, level):
    assert unfound(code, ClassPath(dex, level)) == NOT_REACHED


def test_no_library_has_a_descriptor_that_was_not_read_from_its_source(installed):
    """So the sources that were read are those of these binaries, and no call in them was overlooked."""
    sources, unread = jni.sources(), {}
    for path in installed.shared_objects():
        source = sources.get(path.name, "")
        read = {each.descriptor for each in (*jni.lookups(source), *jni.registered(source))}
        found = jni.descriptors_in(path)
        assert bool(found) >= bool(source)
        if found - read:
            unread[path.name] = found - read
    assert unread == {"jnius.so": {"()V"}}  # The constructor that it tries if a class lists none.


def test_planted_native_method_is_missed(planted, code, installed):
    assert unwritten(planted, code, installed) == {"org/ddd/planted/Planted.unwritten()V"}


def test_planted_lookups_are_missed(dex):
    mistakes = """
        cls = (*env)->FindClass(env, "org/renpy/android/Hardwear");
        cls = (*env)->FindClass(env, "org/renpy/android/Hardware");
        (*env)->GetStaticMethodID(env, cls, "getDPI", "()I");
        (*env)->GetStaticMethodID(env, cls, "getDPI", "()F");
        (*env)->GetMethodID(env, cls, "hideKeyboard", "()V");
        (*env)->GetMethodID(env, (*env)->GetObjectClass(env, context),
            "getAttributionTag", "()Ljava/lang/String;");
    """
    assert unfound(mistakes, ClassPath(dex, 29)) == {
        "org/renpy/android/Hardwear",
        "org/renpy/android/Hardware.getDPI()F",
        "org/renpy/android/Hardware.hideKeyboard()V",
        "android/content/Context.getAttributionTag()Ljava/lang/String;",
    }
