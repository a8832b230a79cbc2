from bundle_transport.app import screens
from shared.phone.android.foreground import AndroidForeground

screens.TransportShell(AndroidForeground("transport")).open()
