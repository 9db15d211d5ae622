from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from scipy.io import savemat

import ctrecon
from ctrecon import InputError, read
from samples import counts, parallel, sinogram, stack, write_exchange
from writers import WHOLE, WRITERS, write_mat73

STACK = stack(3)
ANGLES = 10 + np.arange(40) * 4.5


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_values_unscaled_whatever_the_suffix(kind):
    WRITERS[kind](Path("scan.dat"), WHOLE)
    np.testing.assert_array_equal(read("scan.dat").sinogram, WHOLE)


@pytest.mark.parametrize("kind", ["npy", "npy, big-endian Fortran", "npz", "tiff", "mat", "mat 7.3", "hdf5"])
def test_stacks_and_their_parts(kind):
    values = np.rint(stack(5))
    WRITERS[kind](Path("scan"), values)
    np.testing.assert_array_equal(read("scan", views="1::3", slices="::-2").sinogram, values[1::3, ::-2])


def test_a_folder_is_read_in_natural_order_without_its_flat_and_dark():
    Path("scan").mkdir()
    for view, projection in enumerate(counts(STACK)):
        tifffile.imwrite(f"scan/p{view}.tif", projection)
    tifffile.imwrite("scan/a.tif", np.full((3, 72), 30000.0))
    tifffile.imwrite("scan/b.tif", np.full((3, 72), 100.0))
    np.testing.assert_allclose(read("scan", flat="scan/a.tif", dark="scan/b.tif").sinogram, 0.02 * STACK, atol=1e-5)


@pytest.mark.parametrize("angles", [ANGLES, np.deg2rad(ANGLES), None])
def test_data_exchange(angles):
    write_exchange("scan.h5", STACK, angles)
    scan = read("scan.h5")
    np.testing.assert_allclose(scan.sinogram, 0.02 * STACK, atol=1e-5)
    np.testing.assert_allclose(scan.geometry.angles_deg, ANGLES - 10 * (angles is None))


def test_data_exchange_in_sinogram_order_with_empty_flats():
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = STACK.transpose(1, 0, 2)
        file["exchange/data"].attrs["axes"] = "y:theta:x"
        file["exchange/data_white"] = file["exchange/data_dark"] = np.zeros((1, 3, 72))
    np.testing.assert_allclose(read("scan.h5").sinogram, STACK)


def test_nxtomo_sorts_its_frames_by_key():
    level = np.ones((1, 3, 72))
    with h5py.File("scan.nx", "w") as file:
        entry = file.create_group("any name")
        entry["definition"] = "NXtomo"
        detector = entry.create_group("instrument/detector")
        detector["data"] = np.concatenate([100 * level, 30000 * level, counts(STACK), 7 * level, 9 * level])
        detector["image_key"], detector["image_key_control"] = [2, 1, *[0] * 40, 3, 0], [2, 1, *[0] * 40, 3, -1]
        detector["x_pixel_size"] = 6.5
        detector["x_pixel_size"].attrs["units"] = "um"
        entry["sample/rotation_angle"] = np.deg2rad([0, 0, *ANGLES, 0, 90])
        entry["sample/rotation_angle"].attrs["units"] = "rad"
    scan = read("scan.nx", unit="mm")
    np.testing.assert_allclose(scan.sinogram, 0.02 * STACK, atol=1e-5)
    np.testing.assert_allclose(scan.geometry.angles_deg, ANGLES)
    assert scan.geometry.bin_width == pytest.approx(0.0065)


@pytest.mark.parametrize("version", [5, 7.3])
def test_helsinki_structs(version):
    parameters = {
        "angles": ANGLES,
        "distanceSourceOrigin": 400,
        "distanceSourceDetector": 550,
        "pixelSize": 0.05,
        "pixelSizePost": 0.2,
    }
    if version == 5:
        savemat(
            "scan.mat",
            {"CtDataLimited": {"sinogram": STACK[:, 0], "parameters": parameters | {"geometryType": "Cone"}}},
        )
    else:
        named = {f"CtData/parameters/{name}": value for name, value in parameters.items()}
        write_mat73("scan.mat", named | {"CtData/sinogram": STACK[:, 0]})
    scan = read("scan.mat")
    assert (scan.geometry, scan.unit) == (ctrecon.FanBeam(ANGLES, 72, 400, 550, bin_width=0.2), "mm")
    np.testing.assert_allclose(scan.sinogram, STACK[:, 0])


def test_several_candidates_are_listed_and_chosen_by_key():
    np.savez("scan.npz", first=WHOLE, second=WHOLE // 2)
    with pytest.raises(InputError, match=r"key=.*first.*second"):
        read("scan.npz")
    np.testing.assert_array_equal(read("scan.npz", key="second").sinogram, WHOLE // 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("\n".join(map(str, ANGLES)), "utf-8-sig"),
        ("angle (deg)\r\n\r\n" + "\r\n".join(map(str, ANGLES)).replace(".", ","), "utf-16"),
        (", ".join(map(str, ANGLES)), "utf-8"),
        ("file,angle\n" + "\n".join(f"p{k}.tif,{angle}" for k, angle in enumerate(ANGLES)), "utf-8"),
        ("view;angle\n" + "\n".join(f"{k + 1};{angle}".replace(".", ",") for k, angle in enumerate(ANGLES)), "cp1252"),
        ("\n".join(f"{angle:.15e}" for angle in np.deg2rad(ANGLES)), "ascii"),
    ],
)
def test_angle_lists_as_people_save_them(text, encoding):
    np.save("scan.npy", sinogram(parallel(40)))
    Path("angles.txt").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(read("scan.npy", angles="angles.txt").geometry.angles_deg, ANGLES)


@pytest.mark.parametrize("cell", ["", "#DIV/0!", "n/a"])
def test_a_missing_first_value_is_a_bad_ray_and_shifts_nothing(cell):
    WRITERS["csv"](Path("scan.csv"), WHOLE)
    Path("scan.csv").write_text(cell + Path("scan.csv").read_text().removeprefix("0.0"))
    values = read("scan.csv").sinogram
    assert np.isnan(values[0, 0]) and (values.ravel()[1:] == WHOLE.ravel()[1:]).all()


def test_the_labels_of_a_data_frame_are_not_measurements():
    rows = [["", *range(80)], *([view, *row] for view, row in enumerate(WHOLE))]
    Path("scan.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    np.testing.assert_array_equal(read("scan.csv").sinogram, WHOLE)


def test_a_pickle_is_never_loaded():
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    np.save("scan.npy", np.array([[Trap()] * 8] * 8))
    np.savez("scan.npz", sinogram=np.array([[Trap()] * 8] * 8))
    for name in "scan.npy", "scan.npz":
        with pytest.raises(InputError):
            read(name)
    assert not Path("sprung").exists()


@pytest.mark.parametrize("shape", [(10**6, 10**6), (60_000, 30_000), (10**5, 10**5, 4096)])
def test_a_header_that_claims_too_much_is_refused(cli, shape):
    with h5py.File("scan.h5", "w") as file:
        file.create_dataset("exchange/data", shape, "f4", chunks=True)
    with Path("scan.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
    assert any(word in cli.refuses("reconstruct scan.h5") for word in ("limit", "memory", "at most"))
    assert "scan.npy" in cli.refuses("reconstruct scan.npy")
