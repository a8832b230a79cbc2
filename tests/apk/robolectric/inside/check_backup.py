"""The home has private keys, and counters that two phones must never share."""

from pathlib import Path

from jnius import autoclass

from shared.phone.android.java import Version


def rules_in_manifest(app):
    """Robolectric reads the manifest with an older parser, which passes over them."""
    manifest = app.getAssets().openXmlResourceParser("AndroidManifest.xml")
    while manifest.getName() != "application":
        manifest.next()
    return manifest.getAttributeResourceValue(
        "http://schemas.android.com/apk/res/android", "dataExtractionRules", 0
    )


def test_backup_is_switched_off(system):
    about = system.packages.getApplicationInfo(system.package, 0)
    assert not about.flags & about.FLAG_ALLOW_BACKUP


if Version.SDK_INT >= 31:  # Before that, the switch also stops a transfer.

    def test_androids_own_reading_of_the_rules_leaves_the_home_out_of_backup_and_transfer(system, background):
        system.app.getApplicationInfo().dataExtractionRulesRes = rules_in_manifest(system.app)
        # These two folders are one on a phone, and not under Robolectric.
        files = Path(system.app.createCredentialProtectedStorageContext().getFilesDir().getCanonicalPath())
        home = files / background("client").home.relative_to(system.app.getFilesDir().getPath())
        for destination in ("CLOUD", "DEVICE_TRANSFER"):
            code = getattr(autoclass("android.app.backup.BackupAnnotations$BackupDestination"), destination)
            scheme = autoclass("android.app.backup.FullBackup").getBackupScheme(system.app, code)
            excluded = {entry.getPath() for entry in scheme.maybeParseAndGetCanonicalExcludePaths().toArray()}
            # Android walks `files` apart from the rest, so a rule for a folder above that would not do.
            assert excluded & {str(home), str(home.parent)}, destination
