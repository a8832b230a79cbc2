package org.ddd.android;

import android.content.Intent;
import android.os.AsyncTask;
import android.os.Bundle;
import org.kivy.android.PythonActivity;

public class Screen extends PythonActivity {
    @Override
    protected void onCreate(Bundle state) {
        // These tasks run in turn, so the superclass's, which takes no lock, finds nothing left to unpack.
        AsyncTask.execute(() -> Sources.unpack(this));
        super.onCreate(state);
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
}
