// The whole bench loop with nothing wired: the board simulates a mass on a spring and filters it.
//
//     hil gui spring-mass-damper PORT
//
// For another model: hil export MODEL -o demo.h

#include <HilKalman.h>

#include "demo.h"

HilKalman<DEMO_STATES, DEMO_INPUTS, DEMO_OUTPUTS, 12> filter(demo_model, Serial);
hil_plant plant;
float plantMemory[HIL_PLANT_WORDS(DEMO_STATES, DEMO_INPUTS, DEMO_OUTPUTS)];

void setup() {
    Serial.begin(115200);
    hil_plant_init(&plant, &demo_plant, plantMemory, 1);
#ifdef HIL_HAS_EEPROM
    filter.begin("SimulatedPlant", HilEeprom<>::storage());
#else
    filter.begin("SimulatedPlant");
#endif
}

void loop() {
    if (filter.due()) {
        hil_plant_step(&plant);
        filter.step(plant.u, plant.z);
    }
    filter.poll();
}
