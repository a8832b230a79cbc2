"""Adds to the manifest what no key of a spec can. python-for-android calls it before Gradle runs."""

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

ANDROID = "http://schemas.android.com/apk/res/android"
TOOLS = "http://schemas.android.com/tools"
MANIFEST = "src/main/AndroidManifest.xml"


def after_apk_build(_toolchain: object) -> None:
    ElementTree.register_namespace("android", ANDROID)
    ElementTree.register_namespace("tools", TOOLS)
    tree = ElementTree.parse(MANIFEST)
    manifest = tree.getroot()
    (application,) = manifest.findall("application")
    (service,) = application.findall("service")
    package = service.attrib[f"{{{ANDROID}}}name"].rpartition(".")[0]

    manifest.set(f"{{{ANDROID}}}installLocation", "internalOnly")  # An app on a card hears of no boot.
    _add(manifest, "uses-feature", name="android.hardware.wifi.direct", required="false")

    process = service.attrib[f"{{{ANDROID}}}process"]
    restart = _add(application, "receiver", name="org.ddd.android.Restart", exported="false", process=process)
    events = _add(restart, "intent-filter")
    for action in ("BOOT_COMPLETED", "MY_PACKAGE_REPLACED"):
        _add(events, "action", name=f"android.intent.action.{action}")

    scanner = _add(
        application,
        "activity",
        name="com.journeyapps.barcodescanner.CaptureActivity",
        screenOrientation="portrait",
    )
    scanner.set(f"{{{TOOLS}}}replace", "android:screenOrientation")

    if package.endswith(".client"):
        # No permission guards it: whether a custom one is granted depends on which app was installed first.
        name = "org.ddd.android.MessageProvider"
        _add(application, "provider", name=name, authorities=package, exported="true", process=process)
    tree.write(MANIFEST, encoding="utf-8", xml_declaration=True)


def _add(parent: Element, tag: str, **attributes: str) -> Element:
    return ElementTree.SubElement(parent, tag, {f"{{{ANDROID}}}{k}": v for k, v in attributes.items()})
