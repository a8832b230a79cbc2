package org.ddd.android;

import android.content.BroadcastReceiver;
import android.content.Context;
import android.content.Intent;
import android.util.Log;

/** Hears of a boot, and of an update of this app. */
public class Restart extends BroadcastReceiver {
    @Override
    public void onReceive(Context context, Intent intent) {
        String action = intent.getAction();
        if (!Intent.ACTION_BOOT_COMPLETED.equals(action) && !Intent.ACTION_MY_PACKAGE_REPLACED.equals(action)) return;
        try {
            LastingService.resume(context);
        } catch (IllegalStateException refused) {
            Log.w("ddd", "Android will not let the service start now", refused);
        }
    }
}
