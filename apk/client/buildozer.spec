# Build with `make apk`, which stages source.dir. See docs/android.md.

[app]
title = DDD
package.domain = org.ddd
package.name = client
version.filename = ../../pyproject.toml
version.regex = version = "(.*)"
source.dir = ../../build/apk/client/source
# Alembic would not find its revisions among .pyc files.
android.no-byte-compile-python = True

# Dependencies are not followed, so all are here. grpcio 1.64 does not compile for Python 3.13. The last
# two lines are what the recipes of Kivy and pyjnius install in any case.
requirements = python3==3.11.13, hostpython3==3.11.13, kivy==2.3.1, pyjnius==1.7.0,
    grpcio==1.64.0, protobuf==7.37.1, cryptography==46.0.3, cffi==2.0.0, pyhpke==0.6.5,
    sqlalchemy==2.0.30, alembic==1.20.1, mako==1.4.3, markupsafe==3.0.4, typing_extensions==4.16.0,
    zeroconf==0.154.1, ifaddr==0.2.0, filelock==4.7.0, pathvalidate==3.3.1, platformdirs==4.16.0,
    segno==1.6.6, polib==1.2.0, fonttools==4.69.1,
    aiosmtpd==1.4.6, atpublic==9.0.0, attrs==26.1.0, pymap==0.36.7, pysasl==1.2.0, proxy-protocol==0.11.3,
    lark==1.3.1,
    filetype==1.2.0, certifi==2026.10.19.post1, chardet==5.2.0, idna==3.22, requests==2.34.2, urllib3==2.8.1,
    six==1.17.0
# Release 2026.05.09.
p4a.commit = 58d21141f17c889bf8585f5665921d72028f8831
p4a.local_recipes = ../recipes
p4a.hook = ../hook.py

android.minapi = 29
# Targeting 35 would put the screen under the system's bars, which Kivy does not allow for.
android.api = 34
android.ndk = 28c
android.archs = arm64-v8a, armeabi-v7a
android.accept_sdk_license = False
android.release_artifact = apk
# The scanner uses androidx.core without bringing it along.
android.gradle_dependencies = com.journeyapps:zxing-android-embedded:4.3.0, androidx.core:core:1.6.0
android.enable_androidx = True

android.add_src = ../java
android.entrypoint = org.ddd.android.Screen
android.service_class_name = org.ddd.android.LastingService
services = Ddd:service.py:foreground:sticky:foregroundServiceType=connectedDevice
android.manifest.launch_mode = singleTask
android.manifest.intent_filters = intents.xml
# The home holds private keys.
android.allow_backup = False
android.permissions = INTERNET, ACCESS_NETWORK_STATE, CHANGE_NETWORK_STATE,
    ACCESS_WIFI_STATE, CHANGE_WIFI_STATE, CHANGE_WIFI_MULTICAST_STATE,
    (name=android.permission.NEARBY_WIFI_DEVICES;usesPermissionFlags=neverForLocation),
    (name=android.permission.ACCESS_FINE_LOCATION;maxSdkVersion=32),
    (name=android.permission.ACCESS_COARSE_LOCATION;maxSdkVersion=32),
    (name=android.permission.ACCESS_BACKGROUND_LOCATION;maxSdkVersion=32),
    FOREGROUND_SERVICE, FOREGROUND_SERVICE_CONNECTED_DEVICE, RECEIVE_BOOT_COMPLETED, WAKE_LOCK,
    REQUEST_IGNORE_BATTERY_OPTIMIZATIONS, POST_NOTIFICATIONS, CAMERA

orientation = portrait
fullscreen = False
presplash.filename = ../presplash.png
android.presplash_color = #0B7A75
android.add_resources = ../res, res

[buildozer]
log_level = 2
warn_on_root = 0
# Shared by the two apps, so that each recipe is compiled once.
build_dir = ../../build/apk/buildozer
bin_dir = ../../build/apk/client/bin
