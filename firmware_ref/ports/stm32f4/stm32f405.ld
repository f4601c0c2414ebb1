/* Flash sectors 0 and 1 hold the program, which startup.c copies to RAM. 2 and 3 hold saved gains. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = 32K
    RAM (rwx) : ORIGIN = 0x20000000, LENGTH = 128K
}

ENTRY(reset_handler)

SECTIONS {
    .boot : { KEEP(*(.boot_vectors)) *(.boot) . = ALIGN(8); } > FLASH

    .image : ALIGN(8) {
        image_start = .;
        KEEP(*(.vectors)) *(.text*) *(.rodata*)
        . = ALIGN(1024); /* QEMU is slow to write to a page that also holds code */
        *(.data*)
        . = ALIGN(8);
        image_end = .;
    } > RAM AT > FLASH
    image_in_flash = LOADADDR(.image);

    .zeroed (NOLOAD) : { *(.bss*) *(COMMON) . = ALIGN(8); zeroed_end = .; } > RAM AT > RAM

    stack_top = ORIGIN(RAM) + LENGTH(RAM);
    ASSERT(stack_top - zeroed_end >= 4K, "There is no room left for the stack.")

    /DISCARD/ : { *(.ARM.exidx*) }
}
