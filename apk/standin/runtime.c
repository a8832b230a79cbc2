/* What the NDK would link in by itself. */
#include <stdlib.h>
#include <unistd.h>

/* The compiler's arithmetic comes from Rust's copy, which names this. Nothing unwinds through it. */
__attribute__((visibility("hidden"))) void rust_eh_personality(void) {
    abort();
}

/* Makes code that was just written to memory safe to run. libffi calls it for a callback. */
#ifdef __aarch64__

__attribute__((visibility("hidden"))) void __clear_cache(void *start, void *end) {
    /* No cache line is shorter than an instruction, and the code is a few words long. */
    for (uintptr_t at = (uintptr_t)start & ~(uintptr_t)3; at < (uintptr_t)end; at += 4)
        __asm__ volatile("dc cvau, %0; dsb ish; ic ivau, %0" : : "r"(at) : "memory");
    __asm__ volatile("dsb ish; isb" : : : "memory");
}

#else

__attribute__((visibility("hidden"))) void __clear_cache(void *start, void *end) {
    cacheflush((long)start, (long)end, 0);
}

#endif
