import threading

from ddd import phone
from shared.phone.android.background import AndroidBackground

# Nothing sets the event: Android stops a service by ending its process.
phone.serve(AndroidBackground("client"), threading.Event())
