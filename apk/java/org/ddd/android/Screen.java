package org.ddd.android;

import static org.kivy.android.PythonUtil.getResourceString;

import android.app.AlertDialog;
import android.content.Intent;
import android.os.AsyncTask;
import android.os.Bundle;
import android.os.Process;
import java.util.concurrent.CompletableFuture;
import org.kivy.android.PythonActivity;

public class Screen extends PythonActivity {
    @Override
    protected void onCreate(Bundle state) {
        // These tasks run in turn, so the superclass's, which takes no lock, finds nothing left to unpack.
        // Until the code is whole, that one waits, and so does Python.
        AsyncTask.execute(() -> {
            while (!Sources.unpack(this)) askForSpace().join();
        });
        super.onCreate(state);
    }

    /** Until its libraries are loaded, SDL would ask them about this key, and crash. */
    @Override
    public void onBackPressed() {
        if (mBrokenLibraries) moveTaskToBack(true);
        else super.onBackPressed();
    }

    /** The process ends with Python. If that never started, the next screen would wait behind this one's tasks. */
    @Override
    protected void onDestroy() {
        super.onDestroy();
        if (mBrokenLibraries) Process.killProcess(Process.myPid());
    }

    /** With this action from any other app, PythonActivity would run that app's Python with our keys. */
    @Override
    public Intent getIntent() {
        Intent intent = super.getIntent();
        return intent != null && "org.kivy.LAUNCH".equals(intent.getAction()) ? new Intent() : intent;
    }

    @Override
    protected void onNewIntent(Intent intent) {
        setIntent(intent); // For Python to find, if it is not listening yet.
        super.onNewIntent(intent);
    }

    /** Completes when the user wants to try again. */
    private CompletableFuture<Void> askForSpace() {
        CompletableFuture<Void> answered = new CompletableFuture<>();
        runOnUiThread(() -> new AlertDialog.Builder(this, android.R.style.Theme_DeviceDefault_Light_Dialog_Alert)
                .setTitle(getResourceString(this, "full_title"))
                .setMessage(getResourceString(this, "full_advice"))
                .setPositiveButton(getResourceString(this, "try_again"), (dialog, button) -> answered.complete(null))
                .setCancelable(false)
                .show());
        return answered;
    }
}
