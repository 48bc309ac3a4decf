"""The exported folder, as a firmware engineer's tools see it."""

import json
import os
import shutil
import tarfile
from importlib.metadata import version

import pytest

from firmware_sim.targets.job import STRICT
from firmware_sim.targets.toolchain import GCC
from tests.export.building import SOURCES, export, shell
from tests.support.tools import require

M4 = "-mcpu=cortex-m4 -mthumb -ffunction-sections -fdata-sections"
LINK = "-Wl,--gc-sections --specs=nosys.specs -nostartfiles"
PLATFORM = f"""
name=Stand-in
version=1.0.0
flags={M4} -Os -Wall -Wextra -Werror
recipe.c.o.pattern={GCC} -c {{flags}} {{includes}} "{{source_file}}" -o "{{object_file}}"
recipe.cpp.o.pattern=arm-none-eabi-g++ -c {{flags}} -fno-exceptions {{includes}} "{{source_file}}" \
-o "{{object_file}}"
recipe.ar.pattern=arm-none-eabi-ar rcs "{{archive_file_path}}" "{{object_file}}"
recipe.c.combine.pattern={GCC} {M4} {LINK} -Wl,-e,_Z5setupv -Wl,--unresolved-symbols=ignore-all \
{{object_files}} -o "{{build.path}}/sketch.elf"
"""
PROGRAM = """
#include "motecam.h"

int32_t run(motecam *encoder, motecam_packet_handler *handler, const uint8_t *frame, int32_t width)
{
    motecam_settings settings = {.width = width, .height = 240, .budget = 4800, CHOICE};
    int32_t size = motecam_state_size(&settings);
    int32_t status = motecam_init(encoder, (size_t)size, &settings, handler, NULL);
    for (int32_t row = motecam_begin(encoder, 0); row != MOTECAM_DONE;)
        row = motecam_feed(encoder, frame + row * width, width);
    return status;
}
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return export(tmp_path_factory.mktemp("libraries") / "motecam")


@pytest.fixture(scope="module")
def arduino_build(library, tmp_path_factory):
    """The stand-in board's functions are left unresolved."""
    require("arduino-builder", GCC)
    root = tmp_path_factory.mktemp("arduino")
    board = root / "hardware" / "stand_in" / "stm32"
    shutil.copytree(SOURCES / "stand_ins", board / "cores" / "plain")
    (board / "platform.txt").write_text(PLATFORM.replace("\\\n", ""))
    (board / "boards.txt").write_text("m4.name=M4\nm4.build.core=plain\nm4.build.board=M4\n")
    (root / "build").mkdir()
    folders = "-hardware", root / "hardware", "-hardware", "/usr/share/arduino-builder"
    folders += "-tools", root, "-libraries", library.parent, "-build-path", root / "build"
    sketch = library / "examples" / "Esp32CamLoRaWAN" / "Esp32CamLoRaWAN.ino"
    shell("arduino-builder", "-compile", *folders, "-fqbn", "stand_in:stm32:m4", sketch)
    return root / "build"


def test_the_sketch_builds_and_links_only_its_own_parts(arduino_build):
    names = shell("arm-none-eabi-nm", arduino_build / "sketch.elf").decode()
    assert "U motecam" not in names and "next_jpeg_strip" in names
    assert [n for n in names.split() if n.startswith(("motecam_coding", "motecam_format"))] == [
        "motecam_coding_ordered_effort1",
        "motecam_format_jpeg",
    ]


@pytest.mark.parametrize(
    ("choice", "least", "most"),
    [
        (".pixel_format = MOTECAM_GRAY8", 20, 36),
        (".pixel_format = MOTECAM_RGB565BE", 20, 39),
        (".scheme = MOTECAM_DPCM", 10, 30),
        (".scheme = frame[0], .effort = frame[1], .pixel_format = frame[2]", 100, 250),
    ],
)
def test_a_program_links_only_what_its_settings_name(library, arduino_build, choice, least, most):
    (arduino_build / "main.c").write_text(PROGRAM.replace("CHOICE", choice))
    words = f"{GCC} {M4} {LINK} -Os -Wl,-e,run main.c libraries/motecam/motecam.c.o -o main.elf"
    shell(*words.split(), "-I", library, cwd=arduino_build)
    flash = int(shell("arm-none-eabi-size", arduino_build / "main.elf").split()[6])
    assert least * 1024 < flash < most * 1024


@pytest.mark.parametrize(
    "compiler",
    ["riscv64-unknown-elf-gcc -march=rv32imc -mabi=ilp32 -Og", "xtensa-lx106-elf-gcc -Os"],
)
def test_it_compiles_with_no_warning(library, tmp_path, compiler):
    require(compiler.split()[0])
    source = library / "motecam.c"
    shell(*compiler.split(), "-ffreestanding", *STRICT, "-c", source, "-o", tmp_path / "a.o")


@pytest.mark.parametrize(
    "command", ["pio pkg pack -o", "compote component pack --name motecam --dest-dir"]
)
def test_it_packs(library, tmp_path, command):
    require(command.split()[0])
    quiet = {"PLATFORMIO_SETTING_ENABLE_TELEMETRY": "No", "PLATFORMIO_DISABLE_UPGRADE_CHECK": "1"}
    folder = shutil.copytree(library, tmp_path / "motecam")
    (tmp_path / "out").mkdir()
    environment = os.environ | quiet | {"HOME": str(tmp_path)}
    shell(*command.split(), tmp_path / "out", cwd=folder, env=environment)
    (packed,) = (file for file in (tmp_path / "out").iterdir() if file.is_file())
    with tarfile.open(packed) as archive:
        assert {"motecam.c", "motecam.h"} <= {
            name.removeprefix("./") for name in archive.getnames()
        }


def test_every_manifest_has_the_version(library):
    own = version("motecam")
    assert json.loads((library / "library.json").read_text())["version"] == own
    for name in "motecam.h", "library.properties", "idf_component.yml", "CMakeLists.txt":
        assert own in (library / name).read_text()


def test_the_header_names_only_the_formats_that_were_built(tmp_path):
    header = (export(tmp_path, "--scheme", "dpcm", "--raw", "yuyv") / "motecam.h").read_text()
    assert "#define MOTECAM_YUYV" in header
    assert not any(f"#define MOTECAM_{name} " in header for name in ("GRAY8", "JPEG", "ORDERED"))
    require("gcc")
    shell("gcc", *STRICT, "-c", "motecam.c", cwd=tmp_path)
