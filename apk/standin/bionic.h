/* The part of Android's C library that the APKs' C and C++ use, for arm64 and 32-bit ARM. See README.md. */
#pragma once

#if !defined(__ANDROID__) || !(defined(__aarch64__) || defined(__arm__))
#error "These declarations hold only for Android on ARM."
#endif

#include <limits.h> /* These four are the compiler's own. */
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __LP64__
#define BY_ABI(arm64, arm) arm64
#else
#define BY_ABI(arm64, arm) arm
#endif

/* sys/cdefs.h, for Android's other headers */
#define __BIONIC__ 1
#define __INTRODUCED_IN(level)
#define __DEPRECATED_IN(level)
#define __RENAME_IF_FILE_OFFSET64(name) __attribute__((unavailable))
#ifdef __cplusplus
#define __BEGIN_DECLS extern "C" {
#define __END_DECLS }
#else
#define __BEGIN_DECLS
#define __END_DECLS
#endif

__BEGIN_DECLS

/* Types */

typedef BY_ABI(long, int) ssize_t;
typedef long time_t;
typedef int pid_t;
typedef long long off64_t;
typedef struct use_off64_t_instead off_t; /* Incomplete: it can be named, and not used. */
typedef BY_ABI(unsigned, unsigned short) mode_t;
typedef unsigned long sigset_t;
typedef long jmp_buf[BY_ABI(32, 64)];
typedef struct __sFILE FILE;
typedef struct DIR DIR;

typedef long pthread_t;
typedef int pthread_key_t;
typedef int pthread_once_t;
typedef long pthread_mutexattr_t;
typedef long pthread_condattr_t;
typedef struct { int32_t __private[BY_ABI(10, 1)]; } pthread_mutex_t;
typedef struct { int32_t __private[BY_ABI(12, 1)]; } pthread_cond_t;
typedef struct { long __private[BY_ABI(7, 6)]; } pthread_attr_t;
typedef struct { int32_t __private[BY_ABI(4, 1)]; } sem_t;

struct timespec { time_t tv_sec; long tv_nsec; };
struct timeval { time_t tv_sec; long tv_usec; };
struct sched_param { int sched_priority; };
struct dirent { uint64_t __private[2]; char __more[3]; char d_name[256]; };
typedef struct { const char *dli_fname; void *__private[3]; } Dl_info;

struct stat {
    uint64_t __private[2];
    unsigned st_mode;
    char __more[BY_ABI(68, 60)];
    time_t st_mtime;
    char __rest[BY_ABI(32, 20)];
};

struct sigaction {
#ifdef __LP64__
    int sa_flags;
#endif
    void (*sa_handler)(int);
    sigset_t sa_mask;
#ifndef __LP64__
    int sa_flags;
#endif
    void *__private;
};

/* libc++ names these three. */
typedef struct { long __private[2]; } ldiv_t;
typedef struct { long long __private[2]; } lldiv_t;
typedef struct { char __private[BY_ABI(8, 4)]; } mbstate_t;

#ifdef __LP64__ /* For finding the unwinding tables, which 32 bits leave to the system. */
#define ElfW(name) Elf64_##name
typedef uint16_t Elf64_Half;
typedef unsigned long long Elf64_Addr;
typedef struct { uint32_t p_type; uint64_t __private; Elf64_Addr p_vaddr, __more[2], p_memsz, __rest; } Elf64_Phdr;
struct dl_phdr_info { Elf64_Addr dlpi_addr; void *__private; const Elf64_Phdr *dlpi_phdr; Elf64_Half dlpi_phnum; long __more[4]; };
#define PT_LOAD 1
#define PT_GNU_EH_FRAME 0x6474e550
int dl_iterate_phdr(int (*)(struct dl_phdr_info *, size_t, void *), void *);
#else
typedef uintptr_t _Unwind_Ptr;
_Unwind_Ptr dl_unwind_find_exidx(_Unwind_Ptr, int *);
#endif

/* Constants */

#define __LITTLE_ENDIAN 1234
#define __BIG_ENDIAN 4321
#define __BYTE_ORDER __LITTLE_ENDIAN

#define EINTR 4
#define EAGAIN 11
#define ENOMEM 12
#define EBUSY 16
#define EEXIST 17
#define EINVAL 22
#define ERANGE 34
#define ETIMEDOUT 110

#define EOF (-1)
#define SEEK_SET 0
#define SEEK_CUR 1
#define SEEK_END 2
#define F_OK 0
#define S_IFMT 0170000
#define S_IFDIR 0040000
#define S_IFREG 0100000
#define S_IFIFO 0010000
#define S_ISDIR(mode) (((mode) & S_IFMT) == S_IFDIR)
#define S_ISREG(mode) (((mode) & S_IFMT) == S_IFREG)
#define S_ISFIFO(mode) (((mode) & S_IFMT) == S_IFIFO)
#define PATH_MAX 4096
#define SSIZE_MAX LONG_MAX

#define PROT_READ 1
#define PROT_WRITE 2
#define PROT_EXEC 4
#define MAP_PRIVATE 2
#define MAP_ANONYMOUS 0x20
#define MAP_FAILED ((void *)-1)

#define RTLD_LOCAL 0
#define RTLD_LAZY 1
#define RTLD_NOW BY_ABI(2, 0)
#define RTLD_GLOBAL BY_ABI(0x100, 2)
#define RTLD_NOLOAD 4
#define RTLD_NODELETE 0x1000

#define SIGHUP 1
#define SIGINT 2
#define SIGQUIT 3
#define SIGPIPE 13
#define SIGALRM 14
#define SIGTERM 15
#define SIGCHLD 17
#define SIGVTALRM 26
#define SIGPROF 27
#define SIGWINCH 28
#define SIG_BLOCK 0
#define SIG_DFL ((void (*)(int))0)

#define CLOCK_REALTIME 0
#define CLOCK_MONOTONIC 1
#define CLOCK_MONOTONIC_RAW 4
#define SCHED_OTHER 0
#define SCHED_FIFO 1
#define SCHED_RR 2
#define PTHREAD_ONCE_INIT 0
#define PTHREAD_CREATE_JOINABLE 0
#define PTHREAD_MUTEX_RECURSIVE 1

#define _SC_PAGESIZE 0x27
#define _SC_NPROCESSORS_ONLN 0x61
#define _SC_PHYS_PAGES 0x62
#define AT_HWCAP 16
#define PROP_VALUE_MAX 92

#define PRId64 __INT64_FMTd__
#define PRIu64 __UINT64_FMTu__
#define PRIx64 __UINT64_FMTx__
#define PRIX64 __UINT64_FMTX__
#define PRIu8 "u"
#define PRId32 "d"
#define PRIu32 "u"
#define PRIx32 "x"
#define PRIuPTR __UINTPTR_FMTu__
#define PRIdPTR __INTPTR_FMTd__
#define PRIxPTR __UINTPTR_FMTx__

#define FP_INFINITE 1
#define FP_NAN 2
#define FP_NORMAL 4
#define FP_SUBNORMAL 8
#define FP_ZERO 16
#define HUGE_VAL __builtin_huge_val()
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define M_PI 3.14159265358979323846

/* Functions */

#define errno (*__errno())
#define alloca __builtin_alloca
#ifdef NDEBUG
#define assert(condition) ((void)0)
#else
#define assert(condition) ((condition) ? (void)0 : abort())
#endif
#ifndef __cplusplus
#define static_assert _Static_assert
#define isnan __builtin_isnan
#define isinf __builtin_isinf
#define isfinite __builtin_isfinite
#endif

int *__errno(void) __attribute__((const));
void abort(void) __attribute__((noreturn));
void exit(int) __attribute__((noreturn));
void _exit(int) __attribute__((noreturn));
int setjmp(jmp_buf) __attribute__((returns_twice));
void longjmp(jmp_buf, int) __attribute__((noreturn));

void *malloc(size_t), *calloc(size_t, size_t), *realloc(void *, size_t);
void free(void *);
void *mmap(void *, size_t, int, int, int, off64_t) __asm__("mmap64");
void *memcpy(void *, const void *, size_t), *memmove(void *, const void *, size_t);
void *memset(void *, int, size_t), *memchr(const void *, int, size_t);
int memcmp(const void *, const void *, size_t);
void qsort(void *, size_t, size_t, int (*)(const void *, const void *));
void *bsearch(const void *, const void *, size_t, size_t, int (*)(const void *, const void *));

size_t strlen(const char *), strlcpy(char *, const char *, size_t), strlcat(char *, const char *, size_t);
char *strcpy(char *, const char *), *strncpy(char *, const char *, size_t), *strcat(char *, const char *);
char *strchr(const char *, int), *strrchr(const char *, int), *strdup(const char *), *strerror(int);
char *strstr(const char *, const char *), *strcasestr(const char *, const char *);
char *strtok_r(char *, const char *, char **);
int strcmp(const char *, const char *), strncmp(const char *, const char *, size_t);
int strcasecmp(const char *, const char *), strncasecmp(const char *, const char *, size_t);
int atoi(const char *), abs(int);
ldiv_t ldiv(long, long);
lldiv_t lldiv(long long, long long);
long labs(long), strtol(const char *, char **, int);
long long strtoll(const char *, char **, int);
unsigned long strtoul(const char *, char **, int);
unsigned long long strtoull(const char *, char **, int);
double strtod(const char *, char **), atof(const char *);
int isalnum(int), isalpha(int), isblank(int), iscntrl(int), isdigit(int), isgraph(int), islower(int);
int isprint(int), ispunct(int), isspace(int), isupper(int), isxdigit(int), tolower(int), toupper(int);

extern FILE *stdin, *stdout, *stderr;
FILE *fopen(const char *, const char *), *fdopen(int, const char *);
size_t fread(void *, size_t, size_t, FILE *), fwrite(const void *, size_t, size_t, FILE *);
int fclose(FILE *), fflush(FILE *), ferror(FILE *), fileno(FILE *), fseek(FILE *, long, int);
long ftell(FILE *);
void setbuf(FILE *, char *);
char *fgets(char *, int, FILE *);
ssize_t getline(char **, size_t *, FILE *);
int fprintf(FILE *, const char *, ...), sprintf(char *, const char *, ...);
int printf(const char *, ...), vfprintf(FILE *, const char *, va_list);
int snprintf(char *, size_t, const char *, ...), vsnprintf(char *, size_t, const char *, va_list);
int swprintf(wchar_t *, size_t, const wchar_t *, ...);
int sscanf(const char *, const char *, ...), vsscanf(const char *, const char *, va_list);

int stat(const char *, struct stat *), lstat(const char *, struct stat *), fstat(int, struct stat *);
int access(const char *, int), chdir(const char *), mkdir(const char *, mode_t);
int remove(const char *), symlink(const char *, const char *), dup(int), close(int);
DIR *opendir(const char *);
struct dirent *readdir(DIR *);
int closedir(DIR *);

char *getenv(const char *);
int setenv(const char *, const char *, int), __system_property_get(const char *, char *);
long sysconf(int);
#ifndef __LP64__
int cacheflush(long, long, long);
#endif
unsigned long getauxval(unsigned long);
void *dlopen(const char *, int), *dlsym(void *, const char *);
int dlclose(void *), dladdr(const void *, Dl_info *);
char *dlerror(void);

int clock_gettime(int, struct timespec *), gettimeofday(struct timeval *, struct timezone *);
int nanosleep(const struct timespec *, struct timespec *);
int sigemptyset(sigset_t *), sigaddset(sigset_t *, int), pthread_sigmask(int, const sigset_t *, sigset_t *);
void (*signal(int, void (*)(int)))(int);
int sigaction(int, const struct sigaction *, struct sigaction *);

pthread_t pthread_self(void);
int pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);
int pthread_once(pthread_once_t *, void (*)(void));
int pthread_join(pthread_t, void **), pthread_detach(pthread_t);
int pthread_attr_init(pthread_attr_t *), pthread_attr_setdetachstate(pthread_attr_t *, int);
int pthread_attr_setstacksize(pthread_attr_t *, size_t);
int pthread_getschedparam(pthread_t, int *, struct sched_param *);
int pthread_setschedparam(pthread_t, int, const struct sched_param *);
int sched_get_priority_min(int), sched_get_priority_max(int);
int pthread_key_create(pthread_key_t *, void (*)(void *)), pthread_key_delete(pthread_key_t);
void *pthread_getspecific(pthread_key_t);
int pthread_setspecific(pthread_key_t, const void *);
int pthread_mutexattr_init(pthread_mutexattr_t *), pthread_mutexattr_settype(pthread_mutexattr_t *, int);
int pthread_mutex_init(pthread_mutex_t *, const pthread_mutexattr_t *), pthread_mutex_destroy(pthread_mutex_t *);
int pthread_mutex_lock(pthread_mutex_t *), pthread_mutex_trylock(pthread_mutex_t *);
int pthread_mutex_unlock(pthread_mutex_t *);
int pthread_cond_init(pthread_cond_t *, const pthread_condattr_t *), pthread_cond_destroy(pthread_cond_t *);
int pthread_cond_signal(pthread_cond_t *), pthread_cond_broadcast(pthread_cond_t *);
int pthread_cond_wait(pthread_cond_t *, pthread_mutex_t *);
int pthread_cond_timedwait(pthread_cond_t *, pthread_mutex_t *, const struct timespec *);
int sem_init(sem_t *, int, unsigned), sem_destroy(sem_t *), sem_getvalue(sem_t *, int *);
int sem_wait(sem_t *), sem_trywait(sem_t *), sem_post(sem_t *);

double acos(double), asin(double), atan(double), atan2(double, double), ceil(double), cos(double);
double copysign(double, double), exp(double), fabs(double), floor(double), fmod(double, double), log(double);
double log10(double), pow(double, double), round(double), scalbn(double, int), sin(double), sqrt(double);
double tan(double), trunc(double);
float acosf(float), asinf(float), atanf(float), atan2f(float, float), ceilf(float), cosf(float);
float copysignf(float, float), expf(float), fabsf(float), floorf(float), fmodf(float, float), logf(float);
float log10f(float), powf(float, float), roundf(float), scalbnf(float, int), sinf(float), sqrtf(float);
float tanf(float), truncf(float), hypotf(float, float);
long lround(double), lroundf(float);

/* The compiler writes calls to these by itself. */
extern uintptr_t __stack_chk_guard;
void __stack_chk_fail(void), sincos(double, double *, double *), sincosf(float, float *, float *);
int fputc(int, FILE *), fputs(const char *, FILE *), puts(const char *);
double exp2(double), ldexp(double, int);

__END_DECLS

#include "layouts.h"
