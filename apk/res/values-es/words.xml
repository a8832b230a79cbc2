<?xml version="1.0" encoding="utf-8"?>
<resources>
    <string name="full_title">El teléfono está lleno</string>
    <string name="full_advice">Esta aplicación necesita más espacio para abrirse. Borre algunas fotos o videos e inténtelo de nuevo.</string>
    <string name="try_again">Intentar de nuevo</string>
</resources>
