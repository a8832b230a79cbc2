// Stands in for /system/bin/linker, which no registry has. Run as `linker FOLDER:FOLDER PROGRAM ARGUMENT...`.
//
// It keeps the rules in which Android differs from a desktop, and on which an app can fail:
//  - A library sees its own symbols and those of its DT_NEEDED tree, whatever else has been loaded.
//  - Every symbol is bound at load, so one that is missing fails dlopen even if nothing calls it.
//  - Code is never writable, and a RUNPATH or LD_LIBRARY_PATH counts for nothing.
//
// It ignores symbol versions and unloads nothing. It has no lock: only Python loads, and that holds its own.

#include <stdbool.h>

#include "kernel.h"

enum { MOST_LIBRARIES = 256, MOST_NEEDED = 32, LONGEST_PATH = 512 };

typedef struct Library {
    char path[LONGEST_PATH];
    const char *name;  // The last part of the path.
    bool is_linked;
    uintptr_t base, end;
    const ELF(Phdr) *segments;
    int segment_count;
    const ELF(Dyn) *dynamic;
    const ELF(Sym) *symbols;
    const char *strings;
    const uint32_t *gnu_hash, *sysv_hash;
    struct Library *needed[MOST_NEEDED];
    int needed_count;
} Library;

// What libc's first constructor expects to be handed.
static struct {
    int count;
    char **arguments, **environment, **auxiliary;
    void *abort_message;
} process;

static Library libraries[MOST_LIBRARIES];
static int library_count;
static Library libdl = {.name = "libdl.so", .is_linked = true};  // Its functions are this program's.
static const char *search_path;
static char error_text[2 * LONGEST_PATH], *error;

static Library *load(const char *name);
static void *libdl_symbol(const char *name);

// Text, with no libc to call.

static bool same(const char *a, const char *b) {
    while (*a && *a == *b) a++, b++;
    return *a == *b;
}

static const char *last_part(const char *path) {
    const char *part = path;
    for (; *path; path++)
        if (*path == '/') part = path + 1;
    return part;
}

// Copies up to the byte `stop`, as much as fits before `end`. Returns where the next text goes.
static char *append(char *to, const char *end, const char *text, char stop) {
    while (*text && *text != stop && to < end - 1) *to++ = *text++;
    *to = 0;
    return to;
}

static bool fail(const char *subject, const char *complaint, const char *detail) {
    const char *parts[] = {subject, ": ", complaint, detail};
    char *to = error = error_text;
    for (int i = 0; i < 4; i++) to = append(to, error_text + sizeof error_text, parts[i], 0);
    return false;
}

// Finding symbols.

static uintptr_t dynamic_value(const Library *library, long tag) {
    for (const ELF(Dyn) *entry = library->dynamic; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
    return 0;
}

static void *dynamic_address(const Library *library, long tag) {
    uintptr_t offset = dynamic_value(library, tag);
    return offset ? (void *)(library->base + offset) : NULL;
}

static void *if_defines(const Library *library, uint32_t index, const char *name) {
    const ELF(Sym) *symbol = &library->symbols[index];
    bool is_exported = symbol->st_shndx != SHN_UNDEF && ELF32_ST_BIND(symbol->st_info) != STB_LOCAL;
    if (!is_exported || !same(library->strings + symbol->st_name, name)) return NULL;
    return (void *)(library->base + symbol->st_value);
}

static void *by_gnu_hash(const Library *library, const char *name) {
    uint32_t bucket_count = library->gnu_hash[0], first_hashed = library->gnu_hash[1];
    const uint32_t *buckets = library->gnu_hash + 4 + library->gnu_hash[2] * (sizeof(uintptr_t) / 4);
    const uint32_t *hashes = buckets + bucket_count;
    uint32_t hash = 5381;
    for (const char *letter = name; *letter; letter++) hash = hash * 33 + (unsigned char)*letter;
    for (uint32_t index = buckets[hash % bucket_count]; index; index++) {
        void *found = if_defines(library, index, name);
        bool ends_bucket = hashes[index - first_hashed] & 1;
        if (found || ends_bucket) return found;
    }
    return NULL;
}

static void *by_sysv_hash(const Library *library, const char *name) {
    uint32_t bucket_count = library->sysv_hash[0];
    const uint32_t *buckets = library->sysv_hash + 2, *next = buckets + bucket_count;
    uint32_t hash = 0;
    for (const char *letter = name; *letter; letter++) {
        hash = (hash << 4) + (unsigned char)*letter;
        hash = (hash ^ (hash & 0xf0000000) >> 24) & 0x0fffffff;
    }
    void *found = NULL;
    for (uint32_t index = buckets[hash % bucket_count]; index && !found; index = next[index])
        found = if_defines(library, index, name);
    return found;
}

static void *own_symbol(const Library *library, const char *name) {
    if (library == &libdl) return libdl_symbol(name);
    return library->gnu_hash ? by_gnu_hash(library, name) : by_sysv_hash(library, name);
}

// Breadth first, through the library and all that it needs.
static void *visible_symbol(const Library *root, const char *name) {
    const Library *queue[MOST_LIBRARIES + 1];
    int length = 0;
    queue[length++] = root;
    for (int next = 0; next < length; next++) {
        void *found = own_symbol(queue[next], name);
        if (found) return found;
        for (int i = 0; i < queue[next]->needed_count; i++) {
            int place = 0;
            while (place < length && queue[place] != queue[next]->needed[i]) place++;
            if (place == length) queue[length++] = queue[next]->needed[i];
        }
    }
    return NULL;
}

static const ELF(Phdr) *segment_of(const Library *library, uint32_t kind) {
    for (int i = 0; i < library->segment_count; i++)
        if (library->segments[i].p_type == kind) return &library->segments[i];
    return NULL;
}

static Library *holder_of(const void *address) {
    for (Library *library = libraries; library < libraries + library_count; library++)
        if (library->base <= (uintptr_t)address && (uintptr_t)address < library->end) return library;
    return NULL;
}

// Loading, in the order of its steps.

static uintptr_t page_start(uintptr_t address) { return address & -(uintptr_t)PAGE; }

static uintptr_t page_end(uintptr_t address) { return page_start(address + PAGE - 1); }

// Leaves in `path` where it was found.
static int open_library(const char *name, char *path) {
    const char *end = path + LONGEST_PATH;
    if (last_part(name) != name) {
        append(path, end, name, 0);
        return open_file(path);
    }
    for (const char *folder = search_path;; folder++) {
        append(append(append(path, end, folder, ':'), end, "/", 0), end, name, 0);
        int file = open_file(path);
        while (*folder && *folder != ':') folder++;
        if (file >= 0 || !*folder) return file;
    }
}

static bool map_segment(const Library *library, const ELF(Phdr) *segment, int file) {
    int protection = (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
                     (segment->p_flags & PF_X ? PROT_EXEC : 0);
    uintptr_t start = library->base + segment->p_vaddr;
    uintptr_t zeros = start + segment->p_filesz, end = page_end(start + segment->p_memsz);
    size_t size = zeros - page_start(start);
    if (size && !map(page_start(start), size, protection, file, page_start(segment->p_offset))) return false;
    if (protection & PROT_WRITE)
        for (uintptr_t byte = zeros; byte < page_end(zeros); byte++) *(char *)byte = 0;
    return page_end(zeros) == end || map(page_end(zeros), end - page_end(zeros), protection, -1, 0);
}

static bool map_library(Library *library, int file) {
    const ELF(Ehdr) *header = (void *)map(0, PAGE, PROT_READ, file, 0);
    if (!header || header->e_type != ET_DYN || header->e_machine != MACHINE)
        return fail(library->path, "is not a library for this ABI", "");
    library->segments = (void *)((uintptr_t)header + header->e_phoff);
    library->segment_count = header->e_phnum;
    if (segment_of(library, PT_TLS)) return fail(library->path, "has ELF TLS, which Android 6's libc lacks", "");

    const ELF(Phdr) *first = library->segments, *last = first + library->segment_count - 1;
    size_t size = 0;
    for (const ELF(Phdr) *segment = first; segment <= last; segment++)
        if (segment->p_type == PT_LOAD) size = page_end(segment->p_vaddr + segment->p_memsz);
    library->base = map(0, size, PROT_NONE, -1, 0);
    library->end = library->base + size;
    for (const ELF(Phdr) *segment = first; segment <= last; segment++)
        if (segment->p_type == PT_LOAD && !(library->base && map_segment(library, segment, file)))
            return fail(library->path, "cannot be mapped", "");

    library->dynamic = (void *)(library->base + segment_of(library, PT_DYNAMIC)->p_vaddr);
    library->symbols = dynamic_address(library, DT_SYMTAB);
    library->strings = dynamic_address(library, DT_STRTAB);
    library->gnu_hash = dynamic_address(library, DT_GNU_HASH);
    library->sysv_hash = dynamic_address(library, DT_HASH);
    return true;
}

static bool load_needed(Library *library) {
    for (const ELF(Dyn) *entry = library->dynamic; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag != DT_NEEDED) continue;
        if (library->needed_count == MOST_NEEDED) return fail(library->path, "needs too many libraries", "");
        Library *needed = load(library->strings + entry->d_un.d_val);
        if (!needed) return false;
        library->needed[library->needed_count++] = needed;
    }
    return true;
}

static bool relocate(const Library *library, long table_tag, long size_tag) {
    const Relocation *table = dynamic_address(library, table_tag);
    for (size_t i = 0; i < dynamic_value(library, size_tag) / sizeof(Relocation); i++) {
        uintptr_t *place = (uintptr_t *)(library->base + table[i].r_offset);
        int kind = ELF_R_TYPE(table[i].r_info);
        if (kind == RELATIVE) {
            *place = library->base + addend(&table[i], place);
        } else if (kind == ABSOLUTE || kind == GLOBAL_DATA || kind == JUMP_SLOT) {
            const ELF(Sym) *symbol = &library->symbols[ELF_R_SYM(table[i].r_info)];
            const char *name = library->strings + symbol->st_name;
            void *found = visible_symbol(library, name);
            if (!found && ELF32_ST_BIND(symbol->st_info) != STB_WEAK)
                return fail(library->path, "cannot locate symbol ", name);
            *place = (uintptr_t)found + addend(&table[i], place);
        } else if (kind) {
            return fail(library->path, "has a kind of relocation that this linker lacks", "");
        }
    }
    return true;
}

static bool bind(const Library *library) {
    enum { ANDROID_REL = 0x6000000f, ANDROID_RELA = 0x60000011, ANDROID_RELR = 0x6fffe000, RELR = 36 };
    if (dynamic_value(library, ANDROID_REL) || dynamic_value(library, ANDROID_RELA) ||
        dynamic_value(library, ANDROID_RELR) || dynamic_value(library, RELR))
        return fail(library->path, "has packed relocations, which this linker lacks", "");
    if (!relocate(library, RELOCATIONS, RELOCATIONS_SIZE) || !relocate(library, DT_JMPREL, DT_PLTRELSZ))
        return false;
    const ELF(Phdr) *fixed = segment_of(library, PT_GNU_RELRO);
    if (fixed) {
        uintptr_t start = library->base + fixed->p_vaddr;
        protect(page_start(start), page_end(start + fixed->p_memsz) - page_start(start), PROT_READ);
    }
    return true;
}

static void construct(const Library *library) {
    typedef void (*Constructor)(int, char **, char **);
    Constructor first = dynamic_address(library, DT_INIT), *rest = dynamic_address(library, DT_INIT_ARRAY);
    if (first) first(process.count, process.arguments, process.environment);
    for (size_t i = 0; i < dynamic_value(library, DT_INIT_ARRAYSZ) / sizeof(Constructor); i++)
        if (rest[i] && rest[i] != (Constructor)-1) rest[i](process.count, process.arguments, process.environment);
}

static Library *load(const char *name) {
    if (same(name, libdl.name)) return &libdl;
    for (Library *library = libraries; library < libraries + library_count; library++)
        if (library->is_linked && (same(name, library->name) || same(name, library->path))) return library;
    if (library_count == MOST_LIBRARIES) return fail(name, "is one library too many", ""), NULL;

    Library *library = &libraries[library_count];
    int file = open_library(name, library->path);
    if (file < 0) return fail(name, "library not found", ""), NULL;
    library->name = last_part(library->path);
    bool is_mapped = map_library(library, file);
    close_file(file);
    if (!is_mapped) return NULL;
    library_count++;
    if (!load_needed(library) || !bind(library)) return NULL;
    library->is_linked = true;
    construct(library);
    return library;
}

// libdl.

static void *dlopen(const char *name, int flags) { return load(name ? name : "libc.so"); }

static int dlclose(void *library) { return 0; }

static void *dlsym(void *handle, const char *name) {
    const Library *library = handle == RTLD_DEFAULT ? holder_of(__builtin_return_address(0)) : handle;
    void *found = visible_symbol(library, name);
    if (!found) fail(library->path, "undefined symbol ", name);
    return found;
}

static char *dlerror(void) {
    char *last = error;
    error = NULL;
    return last;
}

typedef struct {
    const char *path;
    uintptr_t base;
    const void *symbol_name, *symbol;
} AddressInfo;

static int dladdr(const void *address, AddressInfo *info) {
    const Library *library = holder_of(address);
    if (library) *info = (AddressInfo){library->path, library->base, NULL, NULL};
    return library != NULL;
}

typedef struct {
    uintptr_t base;
    const char *path;
    const ELF(Phdr) *segments;
    uint16_t segment_count;
} SegmentsInfo;

// How an unwinder finds its tables on arm64.
static int dl_iterate_phdr(int (*visit)(SegmentsInfo *, size_t, void *), void *context) {
    int answer = 0;
    for (const Library *library = libraries; library < libraries + library_count && !answer; library++) {
        SegmentsInfo info = {library->base, library->path, library->segments, library->segment_count};
        answer = visit(&info, sizeof info, context);
    }
    return answer;
}

// And on armv7.
static uintptr_t dl_unwind_find_exidx(const void *address, int *count) {
    const Library *library = holder_of(address);
    const ELF(Phdr) *table = library ? segment_of(library, PT_ARM_EXIDX) : NULL;
    *count = table ? table->p_memsz / 8 : 0;
    return table ? library->base + table->p_vaddr : 0;
}

static void *libdl_symbol(const char *name) {
#define OFFER(function) if (same(name, #function)) return function
    OFFER(dlopen);
    OFFER(dlclose);
    OFFER(dlsym);
    OFFER(dlerror);
    OFFER(dladdr);
    OFFER(dl_iterate_phdr);
    OFFER(dl_unwind_find_exidx);
    return NULL;
}

// Starting.

// Android 6's libc leaves it to the linker to describe the first thread.
static void describe_first_thread(void) {
    enum { SLOT_SELF, SLOT_THREAD, SLOT_ERRNO, SLOT_PROCESS, SLOT_COUNT = 16 };
    static void *slots[SLOT_COUNT];
    static struct {
        void *next, *previous;
        int thread_id, process_id;
        char libcs_own[8192];
    } thread;
    thread.thread_id = thread.process_id = kernel(GETTID, 0, 0, 0, 0, 0, 0);
    slots[SLOT_SELF] = slots;
    slots[SLOT_THREAD] = &thread;
    slots[SLOT_PROCESS] = &process;
    set_thread_pointer(slots);
}

// The kernel's stack holds the count of arguments, and then three lists that each end in a null.
void start(uintptr_t *stack) {
    static void *abort_message;
    process.count = stack[0];
    process.arguments = (char **)stack + 1;
    process.auxiliary = process.environment = process.arguments + process.count + 1;
    while (*process.auxiliary++) continue;
    process.abort_message = &abort_message;
    describe_first_thread();

    search_path = process.arguments[1];
    Library *program = load(process.arguments[2]);
    int (*program_main)(int, char **) = program ? dlsym(program, "main") : NULL;
    if (program_main) kernel(EXIT_GROUP, program_main(process.count - 2, process.arguments + 2), 0, 0, 0, 0, 0);
    for (const char *letter = error_text; *letter; letter++) kernel(WRITE, 2, (long)letter, 1, 0, 0, 0);
    kernel(EXIT_GROUP, 127, 0, 0, 0, 0, 0);
}

ENTRY_POINT(start);
