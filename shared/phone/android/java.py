"""Every Java class that Python names. mypy sees the stubs, and a phone sees pyjnius.

All are resolved here, at import: on a thread that Python started, JNI finds only the system's classes.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from android.app import Activity, AlarmManager, Notification, NotificationManager, PendingIntent, Service
    from android.content import BroadcastReceiver, ContentValues, Context, Intent, IntentFilter
    from android.content.pm import PackageManager
    from android.content.res import Configuration
    from android.hardware.usb import UsbManager
    from android.location import LocationManager
    from android.net import ConnectivityManager, NetworkCapabilities, Uri
    from android.net.wifi import WifiManager
    from android.net.wifi.p2p import WifiP2pConfig, WifiP2pManager
    from android.net.wifi.p2p.nsd import WifiP2pDnsSdServiceInfo, WifiP2pDnsSdServiceRequest
    from android.os import Build, Bundle, PowerManager, SystemClock
    from android.provider import DocumentsContract, MediaStore, OpenableColumns, Settings
    from android.webkit import MimeTypeMap
    from java.lang import Integer
    from java.util import HashMap, Locale, Objects

    ConfigBuilder = WifiP2pConfig.Builder
    Document = DocumentsContract.Document
    Downloads = MediaStore.Downloads
    MediaColumns = MediaStore.MediaColumns
    Panel = Settings.Panel
    Version = Build.VERSION

    # No stubs are published for the rest. tests/apk holds these to the compiled classes.

    class PythonActivity(Activity):
        mActivity: "PythonActivity"

        def addPermissionsCallback(self, callback: object) -> None: ...
        def registerActivityResultListener(self, listener: object) -> None: ...
        def registerNewIntentListener(self, listener: object) -> None: ...

    class PythonService(Service):
        mService: "PythonService"

    class GenericBroadcastReceiver(BroadcastReceiver):
        def __init__(self, callback: object) -> None: ...

    class Scan:
        ACTION: str
        BEEP_ENABLED: str
        FORMATS: str
        ORIENTATION_LOCKED: str
        PROMPT_MESSAGE: str
        RESULT: str

    class LastingService:
        @staticmethod
        def begin(context: Context, title: str, text: str) -> None: ...
        @staticmethod
        def end(context: Context) -> None: ...
        @staticmethod
        def notice(
            context: Context, channel: str, importance: int, title: str, text: str
        ) -> Notification: ...

    class MessageProvider:
        @staticmethod
        def offer(desk: object) -> None: ...
        @staticmethod
        def announce(context: Context, app: str) -> None: ...

else:
    from jnius import autoclass

    Activity = autoclass("android.app.Activity")
    AlarmManager = autoclass("android.app.AlarmManager")
    NotificationManager = autoclass("android.app.NotificationManager")
    PendingIntent = autoclass("android.app.PendingIntent")
    ContentValues = autoclass("android.content.ContentValues")
    Context = autoclass("android.content.Context")
    Intent = autoclass("android.content.Intent")
    IntentFilter = autoclass("android.content.IntentFilter")
    PackageManager = autoclass("android.content.pm.PackageManager")
    Configuration = autoclass("android.content.res.Configuration")
    UsbManager = autoclass("android.hardware.usb.UsbManager")
    LocationManager = autoclass("android.location.LocationManager")
    ConnectivityManager = autoclass("android.net.ConnectivityManager")
    NetworkCapabilities = autoclass("android.net.NetworkCapabilities")
    Uri = autoclass("android.net.Uri")
    WifiManager = autoclass("android.net.wifi.WifiManager")
    WifiP2pConfig = autoclass("android.net.wifi.p2p.WifiP2pConfig")
    ConfigBuilder = autoclass("android.net.wifi.p2p.WifiP2pConfig$Builder")
    WifiP2pManager = autoclass("android.net.wifi.p2p.WifiP2pManager")
    WifiP2pDnsSdServiceInfo = autoclass("android.net.wifi.p2p.nsd.WifiP2pDnsSdServiceInfo")
    WifiP2pDnsSdServiceRequest = autoclass("android.net.wifi.p2p.nsd.WifiP2pDnsSdServiceRequest")
    Bundle = autoclass("android.os.Bundle")
    Version = autoclass("android.os.Build$VERSION")
    PowerManager = autoclass("android.os.PowerManager")
    SystemClock = autoclass("android.os.SystemClock")
    DocumentsContract = autoclass("android.provider.DocumentsContract")
    Document = autoclass("android.provider.DocumentsContract$Document")
    Downloads = autoclass("android.provider.MediaStore$Downloads")
    MediaColumns = autoclass("android.provider.MediaStore$MediaColumns")
    OpenableColumns = autoclass("android.provider.OpenableColumns")
    Settings = autoclass("android.provider.Settings")
    Panel = autoclass("android.provider.Settings$Panel")
    MimeTypeMap = autoclass("android.webkit.MimeTypeMap")
    Scan = autoclass("com.google.zxing.client.android.Intents$Scan")
    Integer = autoclass("java.lang.Integer")
    HashMap = autoclass("java.util.HashMap")
    Locale = autoclass("java.util.Locale")
    Objects = autoclass("java.util.Objects")
    LastingService = autoclass("org.ddd.android.LastingService")
    MessageProvider = autoclass("org.ddd.android.MessageProvider")
    GenericBroadcastReceiver = autoclass("org.kivy.android.GenericBroadcastReceiver")
    PythonActivity = autoclass("org.kivy.android.PythonActivity")
    PythonService = autoclass("org.kivy.android.PythonService")
    autoclass("org.jnius.NativeInvocationHandler")  # pyjnius looks for it on the thread that makes a proxy.
