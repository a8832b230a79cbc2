package org.ddd.android;

import static java.nio.charset.StandardCharsets.UTF_8;

import android.app.Notification;
import android.app.NotificationChannel;
import android.app.NotificationManager;
import android.app.PendingIntent;
import android.content.Context;
import android.content.Intent;
import android.util.Log;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import org.kivy.android.PythonService;
import org.kivy.android.PythonUtil;

/**
 * Runs service.py. It is wanted from begin to end, across boots: for that long a file holds the words
 * of its notification.
 */
public class LastingService extends PythonService {
    // The ids of notifications. Python's news is 2.
    private static final int LASTING = 1;
    private static final int FULL = 3;

    public static void begin(Context context, String title, String text) throws IOException {
        File part = new File(words(context) + ".part");
        try (FileOutputStream out = new FileOutputStream(part)) {
            out.write((title + "\n" + text).getBytes(UTF_8));
            out.getFD().sync();
        }
        Files.move(part.toPath(), words(context).toPath(), StandardCopyOption.ATOMIC_MOVE);
        resume(context);
    }

    public static void end(Context context) throws IOException {
        Files.deleteIfExists(words(context).toPath());
        context.stopService(intent(context));
    }

    /** False if it is not wanted. Throws IllegalStateException if Android allows no start just now. */
    static boolean resume(Context context) {
        boolean wanted = words(context).exists();
        if (wanted) context.startForegroundService(intent(context));
        return wanted;
    }

    /** A touch on it opens the app. The channel takes the title as its name, to be in the user's language. */
    public static Notification notice(Context context, String channel, int importance, String title, String text) {
        context.getSystemService(NotificationManager.class)
                .createNotificationChannel(new NotificationChannel(channel, title, importance));
        Intent open = new Intent(context, Screen.class).setAction(Intent.ACTION_MAIN);
        return new Notification.Builder(context, channel)
                .setSmallIcon(context.getResources().getIdentifier("notice", "drawable", context.getPackageName()))
                .setContentTitle(title)
                .setContentText(text)
                .setStyle(new Notification.BigTextStyle().bigText(text))
                .setContentIntent(PendingIntent.getActivity(context, 0, open, PendingIntent.FLAG_IMMUTABLE))
                .setAutoCancel(importance >= NotificationManager.IMPORTANCE_DEFAULT)
                .build();
    }

    @Override
    public int onStartCommand(Intent intent, int flags, int startId) {
        String[] words = {"DDD", ""};
        try {
            words = (new String(Files.readAllBytes(words(this).toPath()), UTF_8) + "\n").split("\n", -1);
        } catch (IOException ended) {
            // It is being stopped, and must still show itself first, or Android ends the whole app.
        }
        try {
            startForeground(LASTING, notice(this, "service", NotificationManager.IMPORTANCE_LOW, words[0], words[1]));
        } catch (IllegalStateException refused) {
            Log.w("ddd", "Android will not let the service run now", refused);
            stopSelf();
            return START_NOT_STICKY;
        }
        return super.onStartCommand(settings(), flags, startId);
    }

    @Override
    public int startType() {
        return START_STICKY;
    }

    @Override
    public void run() {
        NotificationManager notices = getSystemService(NotificationManager.class);
        if (Sources.unpack(this)) {
            notices.cancel(FULL);
            super.run();
        } else {
            String title = PythonUtil.getResourceString(this, "full_title");
            String advice = PythonUtil.getResourceString(this, "full_advice");
            notices.notify(FULL, notice(this, "full", NotificationManager.IMPORTANCE_DEFAULT, title, advice));
            stopSelf();
        }
    }

    /** What PythonService needs to start Python. */
    private Intent settings() {
        String root = PythonUtil.getAppRoot(this);
        return new Intent()
                .putExtra("androidPrivate", getFilesDir().getAbsolutePath())
                .putExtra("androidArgument", root)
                .putExtra("pythonHome", root)
                .putExtra("pythonPath", root)
                .putExtra("pythonName", "ddd")
                .putExtra("pythonServiceArgument", "")
                .putExtra("serviceEntrypoint", "service.pyc")
                .putExtra("serviceStartAsForeground", "false"); // We have done that, with our own words.
    }

    private static File words(Context context) {
        return new File(context.getFilesDir(), "service.txt");
    }

    private static Intent intent(Context context) {
        return new Intent(context, LastingService.class);
    }
}
