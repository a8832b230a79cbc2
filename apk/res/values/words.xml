<?xml version="1.0" encoding="utf-8"?>
<!-- What must be said before Python can run. All other words are in shared/phone/language/locale. -->
<resources>
    <string name="full_title">The phone is full</string>
    <string name="full_advice">This app needs more space to start. Delete some photos or videos, and try again.</string>
    <string name="try_again">Try again</string>
</resources>
