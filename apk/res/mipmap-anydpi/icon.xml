<?xml version="1.0" encoding="utf-8"?>
<!-- Each app has its own drawable/notice, which also marks its notifications. -->
<adaptive-icon xmlns:android="http://schemas.android.com/apk/res/android">
    <background><color android:color="#0B7A75" /></background>
    <foreground><inset android:drawable="@drawable/notice" android:inset="27%" /></foreground>
    <monochrome><inset android:drawable="@drawable/notice" android:inset="27%" /></monochrome>
</adaptive-icon>
