from bundle_client.app import screens
from shared.phone.android.foreground import AndroidForeground

screens.run(AndroidForeground("client"))
