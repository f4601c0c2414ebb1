/* Output and an end for a test program, alike on the host, an ATmega328P and an STM32F405. */
#include <stddef.h>
#include <stdint.h>

#if defined(__AVR__)
#include <avr/interrupt.h>
#include <avr/sleep.h>

static void console_write(const void *bytes, size_t count) {
    UCSR0B = 1 << TXEN0;
    for (const uint8_t *byte = (const uint8_t *)bytes; count; count--) {
        while (!(UCSR0A & 1 << UDRE0)) {}
        UDR0 = *byte++;
    }
}

static int console_end(void) {
    cli();
    sleep_mode();
    return 0;
}

#elif defined(HIL_QEMU)
#include "board.h"

void systick_handler(void) {}

static void console_write(const void *bytes, size_t count) {
    uart_init();
    for (const uint8_t *byte = bytes; count; count--) {
        while (!uart_room()) {}
        uart_write(byte++, 1);
    }
}

/* Semihosting's SYS_EXIT, with the reason that means success. */
static int console_end(void) {
    while (uart_room() != 255) {}
    __asm__ __volatile__("mov r0, #0x18; ldr r1, =0x20026; bkpt 0xAB" ::: "r0", "r1");
    return 0;
}

#else
#include <stdio.h>

static void console_write(const void *bytes, size_t count) { fwrite(bytes, 1, count, stdout); }
static int console_end(void) { return 0; }
#endif
