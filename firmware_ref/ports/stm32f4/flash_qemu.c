/* QEMU cannot write flash, so the file storage.bin stands in for it, through semihosting.
 * It behaves as flash does: erasing sets every bit, and writing can only clear them. */
#include "board.h"

enum { SYS_OPEN = 0x01, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_SEEK = 0x0A };
enum { OPEN_EXISTING = 3, OPEN_NEW = 7 }; /* "r+b" and "w+b" */
enum { SECTOR_SIZE = 16384, ERASED = 0xFF };

static uint32_t file;

static uint32_t semihost(uint32_t operation, uint32_t first, uint32_t second, uint32_t third) {
    const uint32_t arguments[] = {first, second, third};
    register uint32_t r0 __asm__("r0") = operation;
    register const uint32_t *r1 __asm__("r1") = arguments;
    __asm__ __volatile__("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void transfer(uint32_t operation, uint8_t slot, uint16_t offset, uint8_t *bytes, size_t count) {
    semihost(SYS_SEEK, file, (uint32_t)(slot * SECTOR_SIZE + offset), 0);
    semihost(operation, file, (uint32_t)bytes, count);
}

static uint8_t file_read(void *context, uint8_t slot, uint16_t offset) {
    uint8_t byte = ERASED;
    (void)context;
    transfer(SYS_READ, slot, offset, &byte, 1);
    return byte;
}

static void file_write(void *context, uint8_t slot, uint16_t offset, uint8_t byte) {
    byte &= file_read(context, slot, offset);
    transfer(SYS_WRITE, slot, offset, &byte, 1);
}

static void file_erase(void *context, uint8_t slot) {
    uint8_t blank[1024];
    (void)context;
    memset(blank, ERASED, sizeof blank);
    for (size_t offset = 0; offset < SECTOR_SIZE; offset += sizeof blank)
        transfer(SYS_WRITE, slot, (uint16_t)offset, blank, sizeof blank);
}

const hil_storage *board_storage(void) {
    static const char path[] = "storage.bin";
    static const hil_storage stand_in = {file_read, file_write, file_erase, NULL, NULL, SECTOR_SIZE};

    file = semihost(SYS_OPEN, (uint32_t)path, OPEN_EXISTING, sizeof path - 1);
    if (file == UINT32_MAX) file = semihost(SYS_OPEN, (uint32_t)path, OPEN_NEW, sizeof path - 1);
    return file == UINT32_MAX ? NULL : &stand_in;
}
