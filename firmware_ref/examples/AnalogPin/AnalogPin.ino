// Smooths the voltage on A0 and estimates how fast it changes. The LED is lit while it rises.
//
//     hil gui level.toml PORT
//
// After editing the model: hil export level.toml -o level.h

#include <HilKalman.h>

#include "level.h"

const float VOLTS_PER_COUNT = 5.0f / 1024;  // a 10-bit converter on 5 V, as in an Uno
const float RISING_VOLTS_PER_SECOND = 0.2f;
const int QUEUED_SAMPLES = 3;  // plenty at 100 samples a second; each takes 36 bytes of RAM

HilKalman<LEVEL_STATES, LEVEL_INPUTS, LEVEL_OUTPUTS, QUEUED_SAMPLES> filter(level_model, Serial);

void setup() {
    pinMode(LED_BUILTIN, OUTPUT);
    Serial.begin(115200);
#ifdef HIL_HAS_EEPROM
    filter.begin("AnalogPin", HilEeprom<>::storage());
#else
    filter.begin("AnalogPin");
#endif
}

void loop() {
    if (filter.due()) {
        const float volts = analogRead(A0) * VOLTS_PER_COUNT;
        const float *x = filter.step(nullptr, &volts);
        digitalWrite(LED_BUILTIN, x[LEVEL_X_RATE] > RISING_VOLTS_PER_SECOND);
    }
    filter.poll();
}
