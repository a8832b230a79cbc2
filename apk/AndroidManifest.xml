<?xml version="1.0" encoding="utf-8"?>
<!-- Both apps' manifest, for both ways of building. description.py fills it in. -->
<manifest xmlns:android="http://schemas.android.com/apk/res/android"
    xmlns:tools="http://schemas.android.com/tools"
    package="{{ app.package }}"
    android:versionCode="{{ version.code }}"
    android:versionName="{{ version.name }}"
    android:installLocation="internalOnly"> <!-- An app on a card hears of no boot. -->

    <uses-sdk android:minSdkVersion="{{ min_api }}" android:targetSdkVersion="{{ target_api }}" />

    <uses-permission android:name="android.permission.INTERNET" />
    <uses-permission android:name="android.permission.ACCESS_NETWORK_STATE" />
    <uses-permission android:name="android.permission.CHANGE_NETWORK_STATE" />

    <!-- Wi-Fi Direct, which counts as location before API 33, and mDNS. -->
    <uses-permission android:name="android.permission.ACCESS_WIFI_STATE" />
    <uses-permission android:name="android.permission.CHANGE_WIFI_STATE" />
    <uses-permission android:name="android.permission.CHANGE_WIFI_MULTICAST_STATE" />
    <uses-permission android:name="android.permission.NEARBY_WIFI_DEVICES" android:usesPermissionFlags="neverForLocation" />
    <uses-permission android:name="android.permission.ACCESS_FINE_LOCATION" android:maxSdkVersion="32" />
    <uses-permission android:name="android.permission.ACCESS_COARSE_LOCATION" android:maxSdkVersion="32" />
    <uses-permission android:name="android.permission.ACCESS_BACKGROUND_LOCATION" android:maxSdkVersion="32" />

    <!-- The service, which works with the screen off. -->
    <uses-permission android:name="android.permission.FOREGROUND_SERVICE" />
    <uses-permission android:name="android.permission.FOREGROUND_SERVICE_CONNECTED_DEVICE" />
    <uses-permission android:name="android.permission.POST_NOTIFICATIONS" />
    <uses-permission android:name="android.permission.RECEIVE_BOOT_COMPLETED" />
    <uses-permission android:name="android.permission.REQUEST_IGNORE_BATTERY_OPTIMIZATIONS" />
    <uses-permission android:name="android.permission.WAKE_LOCK" />

    <!-- For scanning an invite. -->
    <uses-permission android:name="android.permission.CAMERA" />

    <!-- The permissions above would otherwise make each of these a must. A stick needs none of them. -->
    <uses-feature android:name="android.hardware.camera" android:required="false" />
    <uses-feature android:name="android.hardware.camera.autofocus" android:required="false" />
    <uses-feature android:name="android.hardware.location" android:required="false" />
    <uses-feature android:name="android.hardware.wifi" android:required="false" />
    <uses-feature android:name="android.hardware.wifi.direct" android:required="false" />
    <uses-feature android:glEsVersion="0x00020000" />

    <!-- The home holds private keys, so it goes into no backup and to no other phone. -->
    <application
        android:label="{{ app.title }}"
        android:icon="@mipmap/icon"
        android:theme="@android:style/Theme.NoTitleBar"
        android:allowBackup="false"
        android:fullBackupContent="false"
        android:dataExtractionRules="@xml/extraction"
        android:extractNativeLibs="true"
        android:hardwareAccelerated="true">

        <!-- PythonActivity crashes where there is no meta-data at all. -->
        <meta-data android:name="wakelock" android:value="0" />

        <!-- Python cannot start twice in one process, so no change may restart this activity. -->
        <activity
            android:name="org.ddd.android.Screen"
            android:configChanges="colorMode|density|fontScale|fontWeightAdjustment|keyboard|keyboardHidden|layoutDirection|locale|mcc|mnc|navigation|orientation|screenLayout|screenSize|smallestScreenSize|touchscreen|uiMode"
            android:exported="true"
            android:launchMode="singleTask"
            android:screenOrientation="portrait">
            <intent-filter>
                <action android:name="android.intent.action.MAIN" />
                <category android:name="android.intent.category.LAUNCHER" />
            </intent-filter>
            <intent-filter>
                <action android:name="android.intent.action.VIEW" />
                <category android:name="android.intent.category.DEFAULT" />
                <category android:name="android.intent.category.BROWSABLE" />
                <data android:scheme="ddd" android:host="{{ app.role }}" />
            </intent-filter>
            {% if app.role == "client" %}
            <intent-filter>
                <action android:name="android.intent.action.SEND" />
                <action android:name="android.intent.action.SEND_MULTIPLE" />
                <category android:name="android.intent.category.DEFAULT" />
                <data android:mimeType="*/*" />
            </intent-filter>
            {% endif %}
        </activity>

        <activity
            android:name="com.journeyapps.barcodescanner.CaptureActivity"
            android:clearTaskOnLaunch="true"
            android:exported="false"
            android:screenOrientation="portrait"
            android:stateNotNeeded="true"
            android:theme="@style/zxing_CaptureTheme"
            android:windowSoftInputMode="stateAlwaysHidden"
            tools:replace="android:screenOrientation" />

        <service
            android:name="org.ddd.android.LastingService"
            android:exported="false"
            android:foregroundServiceType="connectedDevice"
            android:process=":service" />

        <receiver android:name="org.ddd.android.Restart" android:exported="false" android:process=":service">
            <intent-filter>
                <action android:name="android.intent.action.BOOT_COMPLETED" />
                <action android:name="android.intent.action.MY_PACKAGE_REPLACED" />
            </intent-filter>
        </receiver>

        {% if app.role == "client" %}
        <!-- No permission guards it: whether a custom one is granted depends on which app was installed first. -->
        <provider
            android:name="org.ddd.android.MessageProvider"
            android:authorities="{{ app.package }}"
            android:exported="true"
            android:process=":service" />
        {% endif %}
    </application>
</manifest>
