/* Saved gains in flash sectors 2 and 3, programmed a byte at a time, which works at any supply voltage.
 * Errors need no handling here: the library reads every byte back. The flash's data cache is off, as
 * after reset; if you turn it on, reset it after an erase. */
#include "board.h"

#define FLASH_KEYR REGISTER(0x40023C04)
#define FLASH_SR REGISTER(0x40023C0C)
#define FLASH_CR REGISTER(0x40023C10)

#define SR_ERRORS 0xF2u
#define SR_BSY (1u << 16)
#define CR_PG (1u << 0)
#define CR_SER (1u << 1)
#define CR_SECTOR(number) ((uint32_t)(number) << 3)
#define CR_STRT (1u << 16)
#define CR_LOCK (1u << 31)

enum { FIRST_SECTOR = 2, SECTOR_SIZE = 16384 };

static volatile uint8_t *cell(uint8_t slot, uint16_t offset) {
    return (volatile uint8_t *)0x08000000 + (FIRST_SECTOR + slot) * SECTOR_SIZE + offset;
}

static void unlock_for(uint32_t operation) {
    if (FLASH_CR & CR_LOCK) {
        FLASH_KEYR = 0x45670123;
        FLASH_KEYR = 0xCDEF89AB;
    }
    FLASH_SR = SR_ERRORS; /* writing ones clears them */
    FLASH_CR = operation;
}

static uint8_t flash_read(void *context, uint8_t slot, uint16_t offset) {
    (void)context;
    return *cell(slot, offset);
}

static void flash_write(void *context, uint8_t slot, uint16_t offset, uint8_t byte) {
    (void)context;
    unlock_for(CR_PG);
    *cell(slot, offset) = byte;
    __asm__ __volatile__("dsb" ::: "memory");
}

static void flash_erase(void *context, uint8_t slot) {
    (void)context;
    unlock_for(CR_SER | CR_SECTOR(FIRST_SECTOR + slot));
    FLASH_CR |= CR_STRT;
}

/* It locks the flash again as soon as an operation is over. */
static bool flash_busy(void *context) {
    (void)context;
    if (FLASH_SR & SR_BSY) return true;
    if (!(FLASH_CR & CR_LOCK)) FLASH_CR = CR_LOCK;
    return false;
}

const hil_storage *board_storage(void) {
    static const hil_storage flash = {flash_read, flash_write, flash_erase, flash_busy, NULL, SECTOR_SIZE};
    return &flash;
}
