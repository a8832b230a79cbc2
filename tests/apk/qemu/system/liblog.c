// Stands in for liblog: what would go to logcat goes to standard error.

#include <stdarg.h>
#include <stddef.h>

int dprintf(int file, const char *format, ...);
int vsnprintf(char *text, size_t size, const char *format, va_list values);

int __android_log_write(int priority, const char *tag, const char *text) {
    return dprintf(2, "%s: %s\n", tag, text);
}

int __android_log_vprint(int priority, const char *tag, const char *format, va_list values) {
    char text[1024];
    vsnprintf(text, sizeof text, format, values);
    return __android_log_write(priority, tag, text);
}

int __android_log_print(int priority, const char *tag, const char *format, ...) {
    va_list values;
    va_start(values, format);
    int written = __android_log_vprint(priority, tag, format, values);
    va_end(values);
    return written;
}
