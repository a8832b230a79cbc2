"""The system around an app, and its user: all that Android would do, and Robolectric leaves to a test."""

from pathlib import Path

from jnius import PythonJavaClass, autoclass, cast, find_javaclass, java_method

from inside.java import Android, Reflection, on_main_thread, shadow, until
from inside.setting import SETTING

Capabilities = autoclass("android.net.NetworkCapabilities")
Intent = autoclass("android.content.Intent")
LastingService = autoclass("org.ddd.android.LastingService")
Robolectric = autoclass("org.robolectric.Robolectric")
Runtime = autoclass("org.robolectric.RuntimeEnvironment")
Services = autoclass("rig.Services")


class _Python(PythonJavaClass):
    __javainterfaces__ = ("rig/NativeCode$Python",)
    alive = []  # noqa: RUF012  # Java holds a bare pointer to each.

    def __init__(self, main):
        super().__init__()
        self._main = main
        self.alive.append(self)

    @java_method("(Ljava/util/Map;)V")
    def main(self, environment):
        self._main({entry.getKey(): entry.getValue() for entry in environment.entrySet().toArray()})


class System:
    """A phone with Wi-Fi and Location on, no internet, and no permission granted.

    `disk` outlives the process. `python` is called, with its environment, where the app would start Python.
    """

    def __init__(self, disk, python):
        self.app = Runtime.getApplication()
        self.package, self.packages = self.app.getPackageName(), self.app.getPackageManager()
        self.files, self.cache = Path(disk, "files"), Path(disk, "cache")
        for folder, given in ((self.files, self.app.getFilesDir()), (self.cache, self.app.getCacheDir())):
            folder.mkdir(parents=True, exist_ok=True)
            Path(given.getPath()).rmdir()
            Path(given.getPath()).symlink_to(folder)
        self.app.getApplicationInfo().nativeLibraryDir = SETTING.libraries
        autoclass("rig.NativeCode").use(_Python(python))
        self.radio = autoclass("rig.WifiDirectDaemon")(self.app, SETTING.air or f"{disk}/air", SETTING.owner)
        autoclass("org.robolectric.shadows.ShadowAlarmManager").setAutoSchedule(True)
        shadow(self.packages).setSystemFeature("android.hardware.wifi.direct", True)
        self.switch_wifi(True)
        self.switch_location(True)
        self.connect()

    def service(self, name):
        return self.app.getSystemService(name)

    def switch_wifi(self, on):
        self.service("wifi").setWifiEnabled(on)

    def switch_location(self, on):
        shadow(self.service("location")).setLocationEnabled(on)

    def grant(self, *permissions):
        """Android grants only what the manifest asks for."""
        declared = self.packages.getPackageInfo(
            self.package, self.packages.GET_PERMISSIONS
        ).requestedPermissions
        assert set(permissions) <= set(declared)
        shadow(self.app).grantPermissions(*permissions)

    def connect(self, *capabilities):
        """To a network with these, such as "INTERNET". With none, to no network."""
        manager = self.service("connectivity")
        shadow(manager).setDefaultNetworkActive(bool(capabilities))
        if capabilities:
            offers = autoclass("org.robolectric.shadows.ShadowNetworkCapabilities").newInstance()
            for name in capabilities:
                shadow(offers).addCapability(getattr(Capabilities, f"NET_CAPABILITY_{name}"))
            shadow(manager).setNetworkCapabilities(manager.getActiveNetwork(), offers)
        self.app.sendBroadcast(Intent(manager.CONNECTIVITY_ACTION))

    def broadcast(self, action):
        """To the receivers in the manifest, which Robolectric would leave out."""
        intent = Intent(f"android.intent.action.{action}").setPackage(self.package)
        for found in self.packages.queryBroadcastReceivers(intent, 0):
            receiver = autoclass(found.activityInfo.name)()
            on_main_thread(lambda: receiver.onReceive(self.app, intent))  # noqa: B023

    def host_services(self):
        """Makes this the service's process. Any other only notes which services the app starts."""
        Services.host()

    def want_service(self, title, text):
        """As the screen did, before the phone was last switched off."""
        LastingService.begin(self.app, title, text)
        shadow(self.app).clearStartedServices()

    def started_services(self):
        """Since this was last asked."""
        intents = iter(shadow(self.app).getNextStartedService, None)
        return [intent.getComponent().getClassName() for intent in intents]

    def notifications(self):
        """The title and text of each. Its icon must exist, and a touch on it must open the app."""
        shown = list(shadow(self.service("notification")).getAllNotifications())
        for notice in shown:
            assert self.app.getResources().getDrawable(notice.getSmallIcon().getResId(), None)
            assert self.service("notification").getNotificationChannel(notice.getChannelId())
            assert self.packages.resolveActivity(shadow(notice.contentIntent).getSavedIntent(), 0)
        return [
            tuple(str(n.extras.getCharSequence(f"android.{key}")) for key in ("title", "text")) for n in shown
        ]

    def is_in_foreground(self):
        running = Services.running()
        return running is not None and shadow(running).isLastForegroundNotificationAttached()

    def has_ended(self):
        """Whether the app has asked for its process to be killed."""
        own = autoclass("android.os.Process").myPid()
        return autoclass("org.robolectric.shadows.ShadowProcess").wasKilled(own)

    def launch(self, intent=None):
        """Opens the activity that the manifest gives for it, or else the one under the app's icon."""
        intent = intent or self.packages.getLaunchIntentForPackage(self.package)
        name = self.packages.resolveActivity(intent, 0).activityInfo.name
        return on_main_thread(lambda: Robolectric.buildActivity(find_javaclass(name), intent).setup())

    def give_surface(self, view):
        """As the window manager does, once a SurfaceView is laid out."""
        holder = shadow(view).getFakeSurfaceHolder()

        def give():
            for callback in holder.getCallbacks().toArray():
                callback = cast("android.view.SurfaceHolder$Callback", callback)
                callback.surfaceCreated(holder)
                callback.surfaceChanged(holder, 1, view.getWidth(), view.getHeight())

        Android.settle()
        on_main_thread(give)

    def open_screen(self, intent=None):
        """Returns the activity's controller, once the app has unpacked itself and may start Python."""
        controller = self.launch(intent)
        self.finish_opening(controller.get())
        return controller

    def finish_opening(self, screen):
        self.give_surface(until(screen.getSurface))

    def forget_screen(self):
        """SDL and python-for-android count on a new process for each screen."""
        sdl, activity = map(find_javaclass, ("org.libsdl.app.SDLActivity", "org.kivy.android.PythonActivity"))
        autoclass("org.libsdl.app.SDLActivity").mBrokenLibraries = True
        Reflection.setStaticField(sdl, "mSurface", None)
        Reflection.setStaticField(activity, "mImageView", None)

    def answer_permissions(self, activity, *, grant):
        asked = shadow(activity).getLastRequestedPermission()
        names = asked.requestedPermissions
        if grant:
            self.grant(*names)
        answer = Intent()
        answer.putExtra(self.packages.EXTRA_REQUEST_PERMISSIONS_NAMES, names)
        outcomes = [self.app.checkSelfPermission(name) for name in names]
        extras = autoclass("android.os.Bundle")()
        extras.putIntArray(self.packages.EXTRA_REQUEST_PERMISSIONS_RESULTS, outcomes)
        answer.putExtras(extras)
        on_main_thread(
            lambda: shadow(activity).internalCallDispatchActivityResult(
                "@android:requestPermissions:", asked.requestCode, activity.RESULT_OK, answer
            )
        )
        return names
