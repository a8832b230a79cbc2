package org.ddd.android;

import static java.nio.charset.StandardCharsets.UTF_8;

import android.content.Context;
import android.util.Log;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import org.kivy.android.PythonUtil;
import org.renpy.android.AssetExtract;

/**
 * Unpacks the Python code. python-for-android does that only when the screen opens, so after an update the
 * service would run the old code. It also counts it done when the disk was full, and never tries again.
 */
final class Sources {
    private Sources() {}

    /** Both processes call it, and take turns. False if the code is not whole. */
    static synchronized boolean unpack(Context context) {
        File root = new File(PythonUtil.getAppRoot(context));
        String version = PythonUtil.getResourceString(context, "private_version");
        File whole = new File(root, version + ".whole");
        try (FileOutputStream lock = new FileOutputStream(root + ".lock")) {
            lock.getChannel().lock();
            if (whole.exists()) return true;
            delete(root);
            try {
                extract(context, root, version);
                flush(root); // Else a flat battery could leave the mark on disk, and the files empty.
                return whole.createNewFile();
            } catch (IOException error) {
                delete(root); // Half of the code is no use, and would take the last of the phone's space.
                throw error;
            }
        } catch (IOException error) {
            Log.e("ddd", "cannot unpack the app", error);
            return false;
        }
    }

    private static void extract(Context context, File root, String version) throws IOException {
        Files.createDirectories(root.toPath());
        AssetExtract archives = new AssetExtract(context);
        String compiled = context.getApplicationInfo().nativeLibraryDir + "/libpybundle.so";
        if (!archives.extractTar("private.tar", root.getPath(), "private")
                || !archives.extractTar(compiled, root.getPath(), "pybundle")) {
            throw new IOException("the disk may be full");
        }
        // These tell python-for-android that it has nothing to do.
        for (String name : new String[] {"private.version", "libpybundle.version"}) {
            Files.write(new File(root, name).toPath(), version.getBytes(UTF_8));
        }
    }

    private static void flush(File file) throws IOException {
        File[] inside = file.listFiles();
        if (inside != null) {
            for (File each : inside) flush(each);
            return;
        }
        try (FileOutputStream out = new FileOutputStream(file, true)) {
            out.getFD().sync();
        }
    }

    private static void delete(File file) {
        File[] inside = file.listFiles();
        if (inside != null) for (File each : inside) delete(each);
        file.delete();
    }
}
