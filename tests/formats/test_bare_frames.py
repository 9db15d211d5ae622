"""Frames with no header, as text or as bare values, give what the same arrays give."""

from pathlib import Path

import numpy as np
import pytest

import ctrecon
from raw_scans import BODY, Scanner

SCANNER = Scanner(BODY, 30, 6, 40)
FRAMES = SCANNER.frames().astype("<u2")
FLATS = SCANNER.flats().astype("<u2")


def image(scan, **options):
    return ctrecon.reconstruct(scan, method="fbp", arc=180, corrections=False, **options).image


@pytest.mark.parametrize(("ending", "delimiter"), [("txt", "\t"), ("csv", ",")])
def test_a_folder_of_tables(ending, delimiter):
    Path("scan").mkdir()
    for number, frame in enumerate(FRAMES):
        np.savetxt(f"scan/{number}.{ending}", frame, "%d", delimiter)
    np.savetxt(f"scan/flat.{ending}", FLATS[0], "%d", delimiter)
    Path("scan/notes.txt").write_text("A test of the new holder\n")
    np.testing.assert_allclose(image("scan"), image(FRAMES, flat=FLATS[0]), atol=1e-6)


@pytest.mark.parametrize("flats", [FLATS, FLATS[0]], ids=["several", "one"])
@pytest.mark.parametrize("name", ["flat.raw", "flat.npy"])
def test_a_flat_beside_a_raw_scan(flats, name):
    Path("scan.raw").write_bytes(bytes(16) + FRAMES.tobytes())
    Path("flat.raw").write_bytes(bytes(16) + flats.tobytes())
    np.save("flat.npy", flats)
    found = image("scan.raw", flat=name, raw_shape=FRAMES.shape, raw_type="uint16", raw_offset=16)
    np.testing.assert_allclose(found, image(FRAMES, flat=flats), atol=1e-6)


@pytest.mark.parametrize("flats", [FLATS[:, 3], FLATS[0, 3]], ids=["several", "one"])
def test_a_flat_beside_a_raw_sinogram(flats):
    FRAMES[:, 3].tofile("scan.raw")
    flats.tofile("flat.raw")
    found = image("scan.raw", flat="flat.raw", raw_shape=FRAMES[:, 3].shape, raw_type="uint16")
    np.testing.assert_allclose(found, image(FRAMES[:, 3], flat=flats), atol=1e-6)
