package rig;

import static org.robolectric.Shadows.shadowOf;

import android.os.Handler;
import android.os.Looper;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.annotation.Config;

/** Robolectric runs Android only for the length of a JUnit test. So this test is Android's main loop. */
@RunWith(RobolectricTestRunner.class)
@Config(
        shadows = {
            NativeCode.Audio.class,
            NativeCode.Controllers.class,
            NativeCode.Devices.class,
            NativeCode.Libraries.class,
            NativeCode.Sdl.class,
            NativeCode.Service.class,
            Descriptors.class,
            Descriptors.Ownerless.class,
            Descriptors.Unshadowed.class,
            WifiDirectDaemon.UnshadowedGroup.class,
            WifiDirectDaemon.UnshadowedManager.class,
        })
public final class Android {
    private static final Duration TICK = Duration.ofMillis(10);
    private static volatile CompletableFuture<Void> reset;

    @Test
    @SuppressWarnings("unchecked")
    public void loop() throws InterruptedException {
        Thread.setDefaultUncaughtExceptionHandler((thread, error) -> {
            error.printStackTrace();
            Runtime.getRuntime().halt(1);
        });
        ((CompletableFuture<ClassLoader>) System.getProperties().get(Gate.SANDBOX)).complete(getClass().getClassLoader());
        Services services = Services.afresh();
        CompletableFuture<Void> asked = reset;
        reset = null;
        if (asked != null) asked.complete(null);
        while (reset == null) {
            shadowOf(Looper.getMainLooper()).idleFor(TICK);
            services.attend();
            Thread.sleep(TICK.toMillis());
        }
    }

    /** Gives a new Application, on a system in its first state. The app's static fields are kept. */
    public static void reset() {
        CompletableFuture<Void> asked = new CompletableFuture<>();
        reset = asked;
        asked.join();
    }

    /** Returns once the main thread has done it. */
    public static void onMainThread(Runnable work) {
        CompletableFuture.runAsync(work, new Handler(Looper.getMainLooper())::post).join();
    }

    /** On a thread that finds the APK's classes, as Python's main thread does on a phone. */
    public static void onNewThread(Runnable work) {
        new Thread(work).start();
    }

    /** Returns once the main thread has nothing left that is due. */
    public static void settle() {
        CompletableFuture<Void> idle = new CompletableFuture<>();
        Handler handler = new Handler(Looper.getMainLooper());
        handler.post(new Runnable() {
            @Override
            public void run() {
                if (Looper.myQueue().isIdle()) idle.complete(null);
                else handler.post(this);
            }
        });
        idle.join();
    }
}
