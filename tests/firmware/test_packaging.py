"""The ways into a user's build: CMake, and the Arduino and PlatformIO manifests."""

import json
import subprocess

from hil import __version__
from tests.firmware import spec, targets
from tests.firmware.peer import connected
from tests.support import background, hil_json

PROJECT = """
cmake_minimum_required(VERSION 3.16)
project(app C)
set(HIL_READ_ONLY ON CACHE BOOL "")
add_subdirectory("{firmware}" hil)
add_executable(app app.c)
target_link_libraries(app PRIVATE hil::hil)
"""
AROUND_THE_MANUAL = """
#include <stdio.h>
#include <stdint.h>
static uint32_t micros(void) {{ return 0; }}
static size_t uart_read(uint8_t *bytes, size_t most) {{ return fread(bytes, 1, most, stdin); }}
static size_t uart_room(void) {{ return 64; }}
static void uart_write(const uint8_t *bytes, size_t count) {{ fwrite(bytes, 1, count, stdout); }}
{declarations}
int main(void) {{
    const float u[] = {{0}}, z[] = {{10}};
    uint8_t in[16], out[64];
    {once}
    for (int i = 0; i < 2; i++) {{
        {repeatedly}
        (void)x;
    }}
}}
"""


def cmake(source, folder, *options):
    targets.call(
        ["env", "CFLAGS=" + " ".join(targets.WARNINGS), "cmake", "-S", source, "-B", folder, *options]
    )
    targets.call(["cmake", "--build", folder])


def test_the_example_in_hil_h_works_in_a_users_cmake_project(tmp_path):
    comment = (targets.FIRMWARE / "src" / "hil.h").read_text().split("*/")[0]
    example = "\n".join(line[7:] for line in comment.splitlines() if line.startswith(" *     "))
    declarations, rest = example.split("// Once:")
    once, repeatedly = rest.split("// Every", 1)
    parts = {"declarations": declarations, "once": once, "repeatedly": "//" + repeatedly}
    (tmp_path / "app.c").write_text(AROUND_THE_MANUAL.format(**parts))
    (tmp_path / "CMakeLists.txt").write_text(PROJECT.format(firmware=targets.FIRMWARE))
    L = hil_json("export", "tilt", "-o", tmp_path / "tilt.h")["L"]
    cmake(tmp_path, tmp_path / "build")

    heard = spec.Heard(targets.call([tmp_path / "build" / "app"]))
    assert spec.Description.of(heard.replies[0].results).flags == spec.READ_ONLY
    assert abs(heard.samples[0].x[0] - 10 * L[0][0]) < 1e-6


def test_cmake_builds_the_host_port_which_prints_its_terminal(tmp_path):
    cmake(targets.FIRMWARE, tmp_path, "-DCMAKE_BUILD_TYPE=Release")
    with (
        background(tmp_path / "hil_host", stdout=subprocess.PIPE, text=True) as process,
        connected(process.stdout.readline().strip()) as peer,
    ):
        assert peer.describe().name == "hil host"


def test_cmake_builds_the_stm32_port_for_a_board_and_for_qemu(tmp_path):
    cmake(targets.FIRMWARE, tmp_path, f"-DCMAKE_TOOLCHAIN_FILE={targets.STM32 / 'toolchain.cmake'}")
    with targets.run("stm32", tmp_path / "hil_stm32f4_qemu.elf") as device, connected(device.port) as peer:
        assert peer.describe().name == "hil STM32F405"
    # QEMU cannot write flash, but the image for a board must at least start in it, and find no gains there.
    with targets.run("stm32", tmp_path / "hil_stm32f4.elf") as device, connected(device.port) as peer:
        assert peer.describe()[3:6] == (spec.HAS_STORAGE | spec.FOLLOWS_DT, spec.COMPILED, spec.BLANK)


def test_the_manifests_agree_with_the_release():
    platformio = json.loads((targets.FIRMWARE / "library.json").read_text())
    arduino = dict(
        line.split("=", 1) for line in (targets.FIRMWARE / "library.properties").read_text().splitlines()
    )
    assert (platformio["name"], platformio["version"]) == (arduino["name"], arduino["version"])
    assert arduino["version"] == __version__
    for header in (*platformio["headers"], arduino["includes"]):
        assert (targets.FIRMWARE / platformio["build"]["includeDir"] / header).is_file()
