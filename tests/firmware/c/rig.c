/* The library as a shared object, for rig.py to call. */
#include "demo.h"

#define WORDS(capacity) HIL_MEMORY_WORDS(DEMO_STATES, DEMO_INPUTS, DEMO_OUTPUTS, capacity)

size_t rig_device_size(void) { return sizeof(hil_device); }
size_t rig_memory_size(size_t capacity) { return sizeof(float) * WORDS(capacity); }

bool rig_init(hil_device *device, float *memory, size_t size, const char *name, const hil_storage *storage,
              bool follows_dt) {
    const hil_config config = {&demo_model, memory, size, name, storage, follows_dt};
    return hil_init(device, &config);
}

/* Reaching the wrap by stepping would take minutes. */
void rig_set_number(hil_device *device, uint32_t number) { device->count = device->frame.next_number = number; }
