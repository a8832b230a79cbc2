/* Bionic's layout of every type in bionic.h. In each pair of numbers, arm64's comes first. */
#pragma once

#ifndef BY_ABI /* On its own, with the NDK's headers. */
#include <dirent.h>
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/types.h>
#include <time.h>
#include <wchar.h>
#endif

#define SAME(found, arm64, arm) _Static_assert((found) == (sizeof(void *) == 8 ? (arm64) : (arm)), #found);
#define TYPE(type, size64, size32, align64, align32) SAME(sizeof(type), size64, size32) SAME(_Alignof(type), align64, align32)
#define FIELD(type, name, size64, size32, at64, at32) SAME(sizeof(((type *)0)->name), size64, size32) SAME(offsetof(type, name), at64, at32)

/*                              size      alignment */
TYPE(ssize_t,                   8, 4,     8, 4)
TYPE(time_t,                    8, 4,     8, 4)
TYPE(pid_t,                     4, 4,     4, 4)
TYPE(off64_t,                   8, 8,     8, 8)
TYPE(mode_t,                    4, 2,     4, 2)
TYPE(sigset_t,                  8, 4,     8, 4)
TYPE(jmp_buf,                   256, 256, 8, 4)
TYPE(pthread_t,                 8, 4,     8, 4)
TYPE(pthread_key_t,             4, 4,     4, 4)
TYPE(pthread_once_t,            4, 4,     4, 4)
TYPE(pthread_mutexattr_t,       8, 4,     8, 4)
TYPE(pthread_condattr_t,        8, 4,     8, 4)
TYPE(pthread_mutex_t,           40, 4,    4, 4)
TYPE(pthread_cond_t,            48, 4,    4, 4)
TYPE(pthread_attr_t,            56, 24,   8, 4)
TYPE(sem_t,                     16, 4,    4, 4)
TYPE(ldiv_t,                    16, 8,    8, 4)
TYPE(lldiv_t,                   16, 16,   8, 8)
TYPE(mbstate_t,                 8, 4,     1, 1)
TYPE(struct timespec,           16, 8,    8, 4)
TYPE(struct timeval,            16, 8,    8, 4)
TYPE(struct sched_param,        4, 4,     4, 4)
TYPE(struct dirent,             280, 280, 8, 8)
TYPE(struct stat,               128, 104, 8, 8)
TYPE(struct sigaction,          32, 16,   8, 4)
TYPE(Dl_info,                   32, 16,   8, 4)

/*                                        size      offset */
FIELD(struct timespec, tv_sec,            8, 4,     0, 0)
FIELD(struct timespec, tv_nsec,           8, 4,     8, 4)
FIELD(struct timeval, tv_sec,             8, 4,     0, 0)
FIELD(struct timeval, tv_usec,            8, 4,     8, 4)
FIELD(struct sched_param, sched_priority, 4, 4,     0, 0)
FIELD(struct dirent, d_name,              256, 256, 19, 19)
FIELD(struct stat, st_mode,               4, 4,     16, 16)
FIELD(struct stat, st_mtime,              8, 4,     88, 80)
FIELD(struct sigaction, sa_flags,         4, 4,     0, 8)
FIELD(struct sigaction, sa_handler,       8, 4,     8, 0)
FIELD(struct sigaction, sa_mask,          8, 4,     16, 4)
FIELD(Dl_info, dli_fname,                 8, 4,     0, 0)

#ifdef __LP64__ /* Each ABI unwinds in its own way, so here one column is 0. */
TYPE(Elf64_Half,                2, 0,     2, 0)
TYPE(Elf64_Addr,                8, 0,     8, 0)
TYPE(Elf64_Phdr,                56, 0,    8, 0)
TYPE(struct dl_phdr_info,       64, 0,    8, 0)
FIELD(Elf64_Phdr, p_type,                 4, 0,     0, 0)
FIELD(Elf64_Phdr, p_vaddr,                8, 0,     16, 0)
FIELD(Elf64_Phdr, p_memsz,                8, 0,     40, 0)
FIELD(struct dl_phdr_info, dlpi_addr,     8, 0,     0, 0)
FIELD(struct dl_phdr_info, dlpi_phdr,     8, 0,     16, 0)
FIELD(struct dl_phdr_info, dlpi_phnum,    2, 0,     24, 0)
#else
TYPE(_Unwind_Ptr,               0, 4,     0, 4)
#endif

#undef SAME
#undef TYPE
#undef FIELD
