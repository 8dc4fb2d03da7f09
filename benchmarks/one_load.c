/* one_load FILE: the nanoseconds that a load from a random place in the mapped file takes, if the next must wait. */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { LOADS = 2000000 };

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(int count, char **arguments) {
    int file = count == 2 ? open(arguments[1], O_RDONLY) : -1;
    uint64_t size = (uint64_t)lseek(file, 0, SEEK_END), state = 1;
    const volatile uint8_t *bytes = mmap(NULL, size, PROT_READ, MAP_SHARED, file, 0);
    if (bytes == MAP_FAILED) return perror("one_load"), 1;
    madvise((void *)bytes, size, MADV_HUGEPAGE);
    for (uint64_t at = 0; at < size; at += 4096) state += bytes[at];
    double start = seconds();
    for (int i = 0; i < LOADS; i++) state = (state + bytes[(state >> 32) * size >> 32]) * 6364136223846793005ULL + 1;
    printf("%f\n", (seconds() - start) * 1e9 / LOADS);
    return 0;
}
