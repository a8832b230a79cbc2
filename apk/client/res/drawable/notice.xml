<?xml version="1.0" encoding="utf-8"?>
<!-- An envelope. -->
<vector xmlns:android="http://schemas.android.com/apk/res/android"
    android:width="24dp" android:height="24dp" android:viewportWidth="24" android:viewportHeight="24">
    <path android:fillColor="#FFFFFF" android:fillType="evenOdd"
        android:pathData="M4,5 H20 Q22,5 22,7 V17 Q22,19 20,19 H4 Q2,19 2,17 V7 Q2,5 4,5 Z M4,7 V9 L12,14.5 L20,9 V7 L12,12.5 Z" />
</vector>
