// Does what an app's Java does to start Python. Its arguments are the libraries to load, libmain.so last.

#include <jni.h>
#include <stddef.h>

void *dlopen(const char *name, int flags), *dlsym(void *library, const char *name);
char *dlerror(void);
int dprintf(int file, const char *format, ...);
int pthread_create(long *thread, const void *attributes, void *(*run)(void *), void *argument);
int pthread_join(long thread, void **result);
_Noreturn void exit(int status), abort(void);

// A Java VM with no Java in it. That is enough for SDL to be loaded, and for pyjnius to be imported: both
// look up classes at once, and call nothing until they are used.

static int some_object;

static void needs_java(void) {
    dprintf(2, "this called a function of JNI that app_process.c lacks. There is no Java here.\n");
    abort();
}

static void *anything(void) { return &some_object; }

static void *nothing(void) { return NULL; }  // Also JNI_OK and JNI_FALSE.

static JavaVM vm;

static jint get_vm(JNIEnv *environment, JavaVM **out) {
    *out = &vm;
    return JNI_OK;
}

static struct JNINativeInterface environment_functions = {
    .GetJavaVM = get_vm,
    .FindClass = (void *)anything,
    .NewGlobalRef = (void *)anything,
    .DeleteGlobalRef = (void *)nothing,
    .DeleteLocalRef = (void *)nothing,
    .ExceptionCheck = (void *)nothing,
    .ExceptionOccurred = (void *)nothing,
    .RegisterNatives = (void *)nothing,
};
static JNIEnv environment = &environment_functions;

static jint get_environment(JavaVM *asked, void **out) {
    *out = &environment;
    return JNI_OK;
}

static const struct JNIInvokeInterface vm_functions = {
    .GetEnv = (void *)get_environment,
    .AttachCurrentThread = (void *)get_environment,
    .DetachCurrentThread = (void *)nothing,
};
static JavaVM vm = &vm_functions;

// System.loadLibrary.
static void *load_library(const char *name) {
    void *library = dlopen(name, 0);
    if (!library) {
        dprintf(2, "%s\n", dlerror());
        exit(127);
    }
    jint (*on_load)(JavaVM *, void *) = dlsym(library, "JNI_OnLoad");
    if (on_load) on_load(&vm, NULL);
    return library;
}

static void *run_python(void *libmain) {
    int (*sdl_main)(int, char **) = dlsym(libmain, "SDL_main");
    exit(sdl_main(1, (char *[]){"app_process", NULL}));
}

int main(int count, char **arguments) {
    void **functions = (void **)&environment_functions, *last = NULL;
    for (size_t i = 0; i < sizeof environment_functions / sizeof(void *); i++)
        if (!functions[i]) functions[i] = needs_java;
    for (int i = 1; i < count; i++) last = load_library(arguments[i]);

    long thread;  // As on a phone, Python is not on the first thread, and has a stack of 1 MB.
    pthread_create(&thread, NULL, run_python, last);
    return pthread_join(thread, NULL);
}
