"""The Arduino sketches of the manual, compiled as they stand there."""

import re
import shutil
import subprocess

import pytest

from bcgtui_generic import Serial
from support import ROOT, require
from wire.decoding import timeline

SKETCHES = re.findall(r"```cpp\n(.*?)```", (ROOT / "docs" / "wire-formats.md").read_text("utf-8"), re.DOTALL)
BOARD = r"""
#include <stdio.h>
enum { A0, A1 };
static unsigned long now_us;
static unsigned long micros(void) { return now_us; }
static int analogRead(int pin) { return (int)(now_us / 10000 % 60000 - 30000) * (pin == A0 ? 1 : -1); }
static void begin(long baud) { (void)baud; }
static void println(int value) { printf("%d\r\n", value); }
static void send(const unsigned char *data, int size) { fwrite(data, 1, size, stdout); }
static struct {
  void (*begin)(long); void (*println)(int); void (*write)(const unsigned char *, int);
} Serial = {begin, println, send};
SKETCH
int main(void) {
  for (setup(); now_us <= 10000UL * SAMPLES; now_us += 2500) loop();
}
"""


# Enough frames for the sequence to wrap.
@pytest.mark.parametrize(("sketch", "channels", "samples"), [(0, 1, 300), (1, 2, 66_000)])
def test_what_a_sketch_sends_is_decoded_exactly(tmp_path, sketch, channels, samples):
    require(shutil.which("cc"), "a C compiler")
    (tmp_path / "board.c").write_text(BOARD.replace("SKETCH", SKETCHES[sketch]))
    subprocess.run(
        ["cc", "-Wall", f"-DSAMPLES={samples}", "board.c", "-o", "board"], cwd=tmp_path, check=True
    )
    sent = subprocess.run([tmp_path / "board"], capture_output=True, check=True).stdout
    levels = [n % 60_000 - 30_000 for n in range(1, samples + 1)]
    assert timeline(Serial().wire_decoder(channels, 100), sent) == [
        [each, -each][:channels] for each in levels
    ]
