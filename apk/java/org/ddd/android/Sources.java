package org.ddd.android;

import android.content.Context;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import org.kivy.android.PythonUtil;

/**
 * python-for-android unpacks the Python code only when the screen opens, so after an update the
 * service would run the old code. Here both processes unpack it, one at a time.
 */
final class Sources {
    private Sources() {}

    static void unpack(Context context) {
        File root = new File(PythonUtil.getAppRoot(context));
        try (FileOutputStream lock = new FileOutputStream(root + ".lock")) {
            lock.getChannel().lock();
            PythonUtil.unpackAsset(context, "private", root, true);
            String bundle = context.getApplicationInfo().nativeLibraryDir + "/libpybundle";
            PythonUtil.unpackPyBundle(context, bundle, root, false);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
