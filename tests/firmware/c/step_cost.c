/* Prints, as u32, the timer ticks of an empty call and then of each of 200 steps on a simulated plant.
 * With STANDALONE they are steps of alone.h, and otherwise of the library, queue and all. */
#include "console.h"
#include "demo.h"

#ifdef __AVR__
#define START_TIMER() (TCCR1B = 1)
#define TICKS() TCNT1
#define TICK_MASK 0xFFFFu
#else
#define START_TIMER() (SYST_RVR = 0xFFFFFF, SYST_CSR = 5)
#define TICKS() (0 - SYST_CVR)
#define TICK_MASK 0xFFFFFFu
#endif

static hil_device device;
static float memory[HIL_MEMORY_WORDS(DEMO_STATES, DEMO_INPUTS, DEMO_OUTPUTS, 4)];
static float plant_memory[HIL_PLANT_WORDS(DEMO_STATES, DEMO_INPUTS, DEMO_OUTPUTS)];
static hil_plant plant;

#ifdef STANDALONE
#include "alone.h"
alone_filter alone;
static void step(const float *u, const float *z) { alone_step(&alone, u, z); }
#else
static void step(const float *u, const float *z) { hil_step(&device, u, z, 0); }
#endif

static void nothing(const float *u, const float *z) { (void)u, (void)z; }

__attribute__((noinline, noclone)) static void measure(void (*function)(const float *, const float *)) {
    uint32_t ticks = TICKS();
    function(plant.u, plant.z);
    ticks = (TICKS() - ticks) & TICK_MASK;
    console_write(&ticks, sizeof ticks);
}

int main(void) {
    const hil_config config = {.model = &demo_model, .memory = memory, .memory_size = sizeof memory};
    uint8_t frame[64];

    hil_init(&device, &config);
    hil_plant_init(&plant, &demo_plant, plant_memory, 1);
    START_TIMER();
    measure(nothing);
    for (int i = 0; i < 200; i++) {
        hil_plant_step(&plant);
        measure(step);
        while (hil_transmit(&device, frame, sizeof frame, 0)) {}
    }
    return console_end();
}
