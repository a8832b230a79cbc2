package rig;

import java.io.File;
import java.util.HashMap;
import java.util.Map;
import org.kivy.android.PythonService;
import org.kivy.android.PythonUtil;
import org.libsdl.app.HIDDeviceManager;
import org.libsdl.app.SDLActivity;
import org.libsdl.app.SDLAudioManager;
import org.libsdl.app.SDLControllerManager;
import org.robolectric.annotation.Implementation;
import org.robolectric.annotation.Implements;
import org.robolectric.shadows.ShadowActivity;
import org.robolectric.shadows.ShadowService;

/** Stands in for the APK's libraries, which are for ARM. The other native methods of these classes do nothing. */
public final class NativeCode {
    /** What start.c does, given the environment that the app's Java has set. */
    public interface Python {
        void main(Map<String, String> environment);
    }

    private static final Map<String, String> environment = new HashMap<>();
    private static volatile Python python;

    public static void use(Python main) {
        python = main;
    }

    @Implements(value = SDLAudioManager.class, isInAndroidSdk = false)
    public static class Audio {}

    @Implements(value = SDLControllerManager.class, isInAndroidSdk = false)
    public static class Controllers {}

    @Implements(value = HIDDeviceManager.class, isInAndroidSdk = false)
    public static class Devices {}

    @Implements(value = PythonUtil.class, isInAndroidSdk = false)
    public static class Libraries {
        @Implementation
        protected static void loadLibraries(File files, File libraries) {}
    }

    @Implements(value = PythonService.class, isInAndroidSdk = false)
    public static class Service extends ShadowService {
        @Implementation
        protected static void nativeStart(
                String files, String root, String entry, String name, String home, String path, String argument) {
            python.main(new HashMap<>(Map.of(
                    "ANDROID_PRIVATE", files,
                    "ANDROID_ARGUMENT", root,
                    "ANDROID_ENTRYPOINT", entry,
                    "PYTHON_NAME", name,
                    "PYTHON_SERVICE_ARGUMENT", argument)));
        }
    }

    @Implements(value = SDLActivity.class, isInAndroidSdk = false)
    public static class Sdl extends ShadowActivity {
        @Implementation
        protected static String nativeGetVersion() {
            return System.getProperty("rig.sdl");
        }

        @Implementation
        protected static boolean nativeGetHintBoolean(String name, boolean otherwise) {
            if (SDLActivity.mBrokenLibraries) throw new UnsatisfiedLinkError("SDL has not been loaded.");
            return otherwise;
        }

        @Implementation
        protected static void nativeSetenv(String name, String value) {
            environment.put(name, value);
        }

        @Implementation
        protected static int nativeRunMain(String library, String function, Object arguments) {
            python.main(environment);
            return 0;
        }
    }
}
