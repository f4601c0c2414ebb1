# hil_stm32f4.elf is for a board, and hil_stm32f4_qemu.elf for qemu-system-arm -M netduinoplus2.
add_executable(hil_stm32f4 main.c startup.c uart.c flash.c)
add_executable(hil_stm32f4_qemu main.c startup.c uart.c flash_qemu.c)
target_compile_definitions(hil_stm32f4_qemu PRIVATE HIL_QEMU)

foreach(program hil_stm32f4 hil_stm32f4_qemu)
  set_target_properties(${program} PROPERTIES SUFFIX .elf RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
  target_include_directories(${program} PRIVATE "${HIL_DEMO_FOLDER}")
  target_link_libraries(${program} PRIVATE hil::hil)
  target_link_options(${program} PRIVATE -nostartfiles --specs=nano.specs -Wl,--gc-sections
                      "-T${CMAKE_CURRENT_SOURCE_DIR}/stm32f405.ld")
endforeach()
