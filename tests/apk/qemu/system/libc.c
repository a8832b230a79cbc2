// Stands in front of Android 6's real libc, and makes it act as API 29's does where the apps can tell.

#include <stddef.h>

int *__errno(void);
void *calloc(size_t count, size_t size);
void free(void *memory);
int close(int file), socket(int family, int kind, int protocol), ioctl(int file, int request, ...);

// SELinux allows an app no hard links.

enum { EACCES = 13 };

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    *__errno() = EACCES;
    return -1;
}

int link(const char *from, const char *to) { return linkat(0, from, 0, to, 0); }

// getifaddrs came in API 24, and ifaddr finds it through ctypes. This one knows only IPv4.

enum { AF_INET = 2, SOCK_DGRAM = 2, SIOCGIFCONF = 0x8912, SIOCGIFNETMASK = 0x891b, MOST_INTERFACES = 16 };

struct request {
    char name[16];
    union {
        char address[16];
        long longest[sizeof(long) == 8 ? 3 : 4];
    };
};

struct ifaddrs {
    struct ifaddrs *next;
    char *name;
    unsigned flags;
    void *address, *netmask, *broadcast, *data;
};

int getifaddrs(struct ifaddrs **first) {
    struct {
        struct ifaddrs list[MOST_INTERFACES];
        struct request addresses[MOST_INTERFACES], netmasks[MOST_INTERFACES];
    } *all = calloc(1, sizeof *all);
    struct {
        int size;
        struct request *answers;
    } question = {sizeof all->addresses, all->addresses};
    int asker = socket(AF_INET, SOCK_DGRAM, 0);
    ioctl(asker, SIOCGIFCONF, &question);
    int count = question.size / sizeof(struct request);
    for (int i = 0; i < count; i++) {
        all->netmasks[i] = all->addresses[i];
        ioctl(asker, SIOCGIFNETMASK, &all->netmasks[i]);
        all->list[i] = (struct ifaddrs){
            .next = i + 1 < count ? &all->list[i + 1] : NULL,
            .name = all->addresses[i].name,
            .address = all->addresses[i].address,
            .netmask = all->netmasks[i].address,
        };
    }
    close(asker);
    *first = count ? all->list : NULL;
    return 0;
}

void freeifaddrs(struct ifaddrs *first) { free(first); }
