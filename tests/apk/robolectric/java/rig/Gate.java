package rig;

import java.util.concurrent.CompletableFuture;
import org.junit.runner.JUnitCore;
import org.junit.runner.Result;

/**
 * The JVM's system class loader, through which Python reaches the classes in Robolectric's sandbox.
 *
 * <p>JNI asks this loader when a thread has no Java frames, as those that Python starts have none. On a phone
 * such a thread finds no class of the APK, so it finds none here.
 */
public final class Gate extends ClassLoader {
    /** The system property that holds the sandbox's loader: the two sides share no class of ours. */
    static final String SANDBOX = "rig.sandbox";

    private static final String[] IN_THE_APK = {"org.ddd.", "org.kivy.", "org.libsdl.", "org.renpy.", "com.google.zxing."};

    private final CompletableFuture<ClassLoader> sandbox = new CompletableFuture<>();

    public Gate(ClassLoader parent) {
        super(parent);
    }

    /** Starts Android, and returns the sandbox's loader. */
    public static ClassLoader open() {
        Gate gate = (Gate) getSystemClassLoader();
        System.getProperties().put(SANDBOX, gate.sandbox);
        Thread runner = new Thread(gate::runAndroid, "JUnit");
        runner.setContextClassLoader(gate.getParent());
        runner.start();
        return gate.sandbox.join();
    }

    private void runAndroid() {
        Result result;
        do {
            result = JUnitCore.runClasses(Android.class);
        } while (result.wasSuccessful() && result.getRunCount() == 1);
        result.getFailures().forEach(failure -> failure.getException().printStackTrace());
        Runtime.getRuntime().halt(1);
    }

    @Override
    protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        for (String prefix : IN_THE_APK) {
            if (name.startsWith(prefix)) throw new ClassNotFoundException(name);
        }
        return sandbox.getNow(getParent()).loadClass(name);
    }
}
