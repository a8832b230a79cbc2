package rig;

import static org.robolectric.Shadows.shadowOf;

import android.app.Service;
import android.content.Intent;
import org.robolectric.Robolectric;
import org.robolectric.RuntimeEnvironment;
import org.robolectric.android.controller.ServiceController;
import org.robolectric.shadows.ShadowApplication;

/** Robolectric only notes that a service was started or stopped. In the service's process, this carries it out. */
public final class Services {
    private static volatile Services current;

    private volatile boolean isHosting;
    private volatile ServiceController<? extends Service> running;
    private int starts;

    static Services afresh() {
        return current = new Services();
    }

    public static void host() {
        current.isHosting = true;
    }

    /** Null if there is none. */
    public static Service running() {
        ServiceController<? extends Service> controller = current.running;
        return controller == null ? null : controller.get();
    }

    void attend() {
        if (!isHosting) return;
        ShadowApplication system = shadowOf(RuntimeEnvironment.getApplication());
        Intent start = system.getNextStartedService();
        if (start != null) {
            ServiceController<? extends Service> controller = running == null ? create(start) : running;
            controller.startCommand(0, ++starts);
            running = controller;
        }
        boolean isStopped = system.getNextStoppedService() != null;
        if (running != null && (isStopped || shadowOf(running.get()).isStoppedBySelf())) {
            running.destroy();
            running = null;
        }
    }

    private static ServiceController<? extends Service> create(Intent start) {
        try {
            // Android starts only what the manifest declares.
            String name = RuntimeEnvironment.getApplication().getPackageManager().getServiceInfo(start.getComponent(), 0).name;
            return Robolectric.buildService(Class.forName(name).asSubclass(Service.class), start).create();
        } catch (Exception absent) {
            throw new IllegalStateException(absent);
        }
    }
}
