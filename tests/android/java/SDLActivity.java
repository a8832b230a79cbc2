package org.libsdl.app;

/** What PythonActivity uses of SDL's class, whose source only a real build downloads. */
public class SDLActivity extends android.app.Activity {
    public enum NativeState { INIT, RESUMED, PAUSED }

    protected static SDLActivity mSingleton;
    protected static android.view.ViewGroup mLayout;
    protected static android.view.SurfaceView mSurface;
    protected static android.view.View mTextEdit;
    protected static Thread mSDLThread;
    public static NativeState mCurrentNativeState;
    public static boolean mHasFocus;
    public static int keyboardInputType;

    public static android.content.Context getContext() { return mSingleton; }
    public static void nativeSetenv(String name, String value) {}
    public void appConfirmedActive() {}
    protected void finishLoad() {}
    protected void resumeNativeThread() {}
    protected boolean sendCommand(int command, Object data) { return true; }
}
