/* On an ATmega328P: a trial begins and ends while a timer interrupt steps the filter, once, at each
 * clock cycle in turn. It prints all that the link sent, and "|", whenever that differs from the
 * round before. script.h has the commands. */
#include "console.h"
#include "demo.h"
#include "script.h"

typedef struct {
    hil_device device;
    float memory[HIL_MEMORY_WORDS(1, 0, 1, 4)];
    uint8_t steps;
} everything;

typedef struct {
    uint8_t bytes[200], size;
} transcript;

static everything live, start;
static transcript now, before;
static volatile bool fired;

static void step(void) {
    const float z = live.steps++ % 7;
    hil_step(&live.device, NULL, &z, 0);
}

ISR(TIMER1_COMPA_vect) {
    TCCR1B = 0;
    step();
    fired = true;
}

static void transmit(uint32_t now_us) {
    const size_t count = hil_transmit(&live.device, now.bytes + now.size, sizeof now.bytes - now.size, now_us);
    now.size = (uint8_t)(now.size + count);
}

/* Returns whether the interrupt came in time. */
static bool play(uint16_t cycles) {
    bool in_time;
    live = start;
    now.size = 0;
    fired = false;
    TCNT1 = 0;
    OCR1A = cycles;
    TCCR1B = 1;
    hil_receive(&live.device, (const uint8_t *)"", 1, 0); /* the last byte of APPLY */
    transmit(0);                                          /* its reply */
    transmit(2000);                                       /* the trial's end, and samples */
    in_time = fired;
    while (!fired) {}
    step();
    while (live.device.head != live.device.tail) transmit(2000);
    return in_time;
}

int main(void) {
    const hil_config config = {.model = &demo_model, .memory = live.memory, .memory_size = sizeof live.memory};

    hil_init(&live.device, &config);
    hil_receive(&live.device, stage, sizeof stage, 0);
    /* The next step carries into the count's second byte, so a torn reading of it shows. */
    while (live.steps < 255) {
        now.size = 0;
        transmit(0);
        transmit(0);
        step();
    }
    hil_receive(&live.device, apply, sizeof apply - 1, 0);
    start = live;
    TIMSK1 = 1 << OCIE1A;
    sei();
    for (uint16_t cycles = 8; play(cycles); cycles++) {
        if (now.size != before.size || memcmp(now.bytes, before.bytes, now.size) != 0) {
            console_write(now.bytes, now.size);
            console_write("|", 1);
        }
        before = now;
    }
    return console_end();
}
