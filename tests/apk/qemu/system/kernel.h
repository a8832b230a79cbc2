// All that differs between the two ABIs: system calls, the thread pointer, and the kinds of relocation.
#pragma once

#include <elf.h>
#include <stddef.h>

#ifdef __aarch64__

#define ELF(type) Elf64_##type
#define ELF_R_SYM ELF64_R_SYM
#define ELF_R_TYPE ELF64_R_TYPE
#define MACHINE EM_AARCH64
#define RTLD_DEFAULT ((void *)0)

typedef Elf64_Rela Relocation;
enum { RELOCATIONS = DT_RELA, RELOCATIONS_SIZE = DT_RELASZ };
enum { RELATIVE = R_AARCH64_RELATIVE, ABSOLUTE = R_AARCH64_ABS64 };
enum { GLOBAL_DATA = R_AARCH64_GLOB_DAT, JUMP_SLOT = R_AARCH64_JUMP_SLOT };
enum { OPENAT = 56, CLOSE = 57, WRITE = 64, EXIT_GROUP = 94, GETTID = 178 };
enum { MMAP = 222, MPROTECT = 226, MMAP_OFFSET_UNIT = 1 };

static inline long kernel(long number, long a, long b, long c, long d, long e, long f) {
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c,
                     x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
}

static inline void set_thread_pointer(void *slots) { __asm__ volatile("msr tpidr_el0, %0" : : "r"(slots)); }

static inline uintptr_t addend(const Relocation *relocation, const uintptr_t *place) {
    return relocation->r_addend;
}

#define ENTRY_POINT(function) __asm__(".globl _start\n_start: mov x0, sp\n b " #function)

#else

#define ELF(type) Elf32_##type
#define ELF_R_SYM ELF32_R_SYM
#define ELF_R_TYPE ELF32_R_TYPE
#define MACHINE EM_ARM
#define RTLD_DEFAULT ((void *)0xffffffff)

typedef Elf32_Rel Relocation;
enum { RELOCATIONS = DT_REL, RELOCATIONS_SIZE = DT_RELSZ };
enum { RELATIVE = R_ARM_RELATIVE, ABSOLUTE = R_ARM_ABS32 };
enum { GLOBAL_DATA = R_ARM_GLOB_DAT, JUMP_SLOT = R_ARM_JUMP_SLOT };
enum { OPENAT = 322, CLOSE = 6, WRITE = 4, EXIT_GROUP = 248, GETTID = 224, SET_TLS = 0xf0005 };
enum { MMAP = 192, MPROTECT = 125, MMAP_OFFSET_UNIT = 4096 };

static inline long kernel(long number, long a, long b, long c, long d, long e, long f) {
    register long r7 __asm__("r7") = number, r0 __asm__("r0") = a, r1 __asm__("r1") = b, r2 __asm__("r2") = c,
                     r3 __asm__("r3") = d, r4 __asm__("r4") = e, r5 __asm__("r5") = f;
    __asm__ volatile("svc 0" : "+r"(r0) : "r"(r7), "r"(r1), "r"(r2), "r"(r3), "r"(r4), "r"(r5) : "memory");
    return r0;
}

static inline void set_thread_pointer(void *slots) { kernel(SET_TLS, (long)slots, 0, 0, 0, 0, 0); }

// It waits in the place itself, for the two kinds that have one.
static inline uintptr_t addend(const Relocation *relocation, const uintptr_t *place) {
    int kind = ELF_R_TYPE(relocation->r_info);
    return kind == RELATIVE || kind == ABSOLUTE ? *place : 0;
}

#define ENTRY_POINT(function) __asm__(".globl _start\n_start: mov r0, sp\n b " #function)

#endif

enum { PAGE = 4096, AT_FDCWD = -100 };
enum { PROT_NONE = 0, PROT_READ = 1, PROT_WRITE = 2, PROT_EXEC = 4 };
enum { MAP_PRIVATE = 2, MAP_FIXED = 0x10, MAP_ANONYMOUS = 0x20 };

static inline int open_file(const char *path) { return kernel(OPENAT, AT_FDCWD, (long)path, 0, 0, 0, 0); }

static inline void close_file(int file) { kernel(CLOSE, file, 0, 0, 0, 0, 0); }

// A file of -1 gives zeros, and an address of 0 leaves the place to the kernel. Returns 0 if it fails.
static inline uintptr_t map(uintptr_t address, size_t size, int protection, int file, size_t offset) {
    int flags = MAP_PRIVATE | (address ? MAP_FIXED : 0) | (file < 0 ? MAP_ANONYMOUS : 0);
    uintptr_t mapped = kernel(MMAP, address, size, protection, flags, file, offset / MMAP_OFFSET_UNIT);
    return mapped > -(uintptr_t)PAGE ? 0 : mapped;
}

static inline void protect(uintptr_t address, size_t size, int protection) {
    kernel(MPROTECT, address, size, protection, 0, 0, 0);
}
