from ddd import phone
from shared.phone.android.foreground import AndroidForeground

phone.show(AndroidForeground("client"))
