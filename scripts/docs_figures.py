"""Draws docs/images.

python scripts/docs_figures.py [frame] [methods] [arcs] [faults] [rings] [cupping] [cone] [view]
"""

from contextlib import chdir
from pathlib import Path

import numpy as np
from PIL import Image

import ctrecon
from browser import LAPTOP, chromium, settle
from common import data_folder, run_parts
from ctrecon.estimates.grey import grey_range
from ctrecon.model.arrays import Array
from ctrecon.output.canvas import figure_file, show
from ctrecon.viewer.server import serve
from faulty_scans import FAULTS, raw_scan
from raw_scans import BODY, Scanner
from real_cones import read_cylinder

FOLDER = Path(__file__).parents[1] / "docs" / "images"
BEFORE_AND_AFTER = "uncorrected", "corrected"
METHODS = {"FBP": {"method": "fbp"}, "p = 1.2 (default)": {}, "TV": {"method": "tv"}, "patches": {"method": "patches"}}


def gallery(name: str, rows: dict[str, dict[str, Array]], inches: float = 3.0, white: float | None = None) -> None:
    """Without a ``white``, each row is on the grey scale of its last image."""
    columns = max(map(len, rows.values()))
    with figure_file(FOLDER / name, inches * columns, (inches + 0.25) * len(rows)) as figure:
        for panels, (label, images) in zip(
            figure.subplots(len(rows), columns, squeeze=False), rows.items(), strict=True
        ):
            limits = 0, white or grey_range(list(images.values())[-1])[1]
            for axes, (title, image) in zip(panels, images.items(), strict=True):
                show(axes, image, limits, title)
            panels[0].set_ylabel(label)
    Image.open(FOLDER / name).convert("L").save(FOLDER / name, optimize=True)


def methods() -> None:
    data, fan = data_folder(), {"source_distance": 110, "detector_distance": 300, "bin_width": 0.35}
    scans = {
        "tooth, 31 views": (
            ctrecon.read(data / "tooth/tooth.h5", slices=0, views="::6", center=295.9),
            np.s_[170:510, 160:500],
        ),
        "walnut, 120 views": (ctrecon.read(data / "walnut/walnut_sinogram.png", **fan), np.s_[15:315, 15:315]),
        "dendrites, 360 views (detail)": (ctrecon.read(data / "dendrites/RealDataDend.mat"), np.s_[100:500, 300:700]),
    }
    rows = {
        label: {name: ctrecon.reconstruct(scan, **options).image[part] for name, options in METHODS.items()}
        for label, (scan, part) in scans.items()
    }
    gallery("methods.png", rows, 2.5)


def cone() -> None:
    scan = read_cylinder(data_folder(), binning=2)
    volumes = {label: ctrecon.reconstruct(scan, method=label.lower()).image for label in ("FDK", "TV")}
    cuts = {"a slice": np.s_[35], "along the axis": np.s_[:, 100]}
    images = {f"{label}, {name}": volume[cut] for name, cut in cuts.items() for label, volume in volumes.items()}
    gallery("cone.png", {"": images}, 2.1, white=0.035)


def view() -> None:
    with chdir(data_folder() / "tooth"), serve(Path("tooth.h5"), {}) as served, chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.goto(served.address)
        settle(page)
        page.click("#compare")
        page.select_option("#method", "patches")
        page.mouse.move(275, 375)
        page.mouse.wheel(0, -330)
        page.click("#profile-tool")
        page.mouse.move(700, 300)
        settle(page)
        page.screenshot(path=FOLDER / "view.png")


def arcs() -> None:
    settings = {
        "FBP": {"method": "fbp"},
        "TV": {"method": "tv"},
        "--preset single-material": {"preset": "single-material"},
    }
    path = data_folder() / "helsinki/htc2022_tb_full.mat"
    rows = {
        f"{arc} degrees": {
            name: ctrecon.reconstruct(path, views=f":{2 * arc + 1}", **options).image
            for name, options in settings.items()
        }
        for arc in (90, 30)
    }
    gallery("arcs.png", rows, 2.6)


def faults() -> None:
    """Each simulated fault, before and after its correction, and the grey window beside metal."""
    (FOLDER / "faults").mkdir(exist_ok=True)

    def pair(name: str, *images: Array, titles: tuple[str, str] = BEFORE_AND_AFTER) -> None:
        gallery(f"faults/{name.replace(' ', '-')}.png", {"": dict(zip(titles, images, strict=True))}, 1.5)

    for fault in FAULTS:
        scan = raw_scan([fault], 2.5 if fault == "tilt" else 1.0, Scanner(BODY, 150, 80, 128))
        pair(fault, *(scan.slice(corrections=correct).image for correct in (False, True)))
    implant = ctrecon.Phantom("implant", np.vstack([ctrecon.load_phantom().ellipses, [20, 0.05, 0.05, 0.3, -0.4, 0]]))
    image = ctrecon.reconstruct(implant.sinogram(ctrecon.ParallelBeam(ctrecon.even_angles(400), 256))).image
    windowed = np.minimum(image / grey_range(image)[1], 1)
    pair("metal", image / image.max(), windowed, titles=("full range", "chosen window"))


def rings() -> None:
    scan = read_cylinder(data_folder(), binning=2, slices=140)
    images = (ctrecon.reconstruct(scan, method="fdk", rings=each).image[35:140, 35:140] for each in (False, None))
    gallery("faults/cylinder.png", {"": dict(zip(BEFORE_AND_AFTER, images, strict=True))}, 2.4, white=0.035)


def cupping() -> None:
    path = data_folder() / "helsinki/htc2022_ta_full.mat"
    left = ctrecon.reconstruct(path, method="onepass", hardening=False, scatter=False)
    corrected = ctrecon.reconstruct(path, method="onepass")
    row = len(left.image) // 2
    places = (np.arange(len(left.image)) - row) * left.pixel_size
    with figure_file(FOLDER / "faults" / "cupping.png", 10, 3.2) as figure:
        *panels, profile = figure.subplots(1, 3, width_ratios=[1, 1, 1.5])
        for axes, title, image in zip(panels, BEFORE_AND_AFTER, (left.image, corrected.image), strict=True):
            level = np.median(image[image > 0.3 * image.max()])
            show(axes, image, (0.6 * level, 1.3 * level), title)
            profile.plot(places, image[row - 2 : row + 3].mean(axis=0), label=title, linewidth=1)
        profile.set(xlabel="mm, along the middle row", ylabel="attenuation per mm")
        profile.legend(loc=(0.15, 0.1))


def frame() -> None:
    """Both beams at a view angle of 30 degrees."""
    along = np.array([np.cos(np.pi / 6), np.sin(np.pi / 6)])
    ray, arrow = np.array([-along[1], along[0]]), {"arrowstyle": "<-"}
    with figure_file(FOLDER / "frame.png", 8.5, 4.3) as figure:
        for axes, fan in zip(figure.subplots(1, 2), (False, True), strict=True):
            axes.set(title="fan beam" if fan else "parallel beam", xlim=(-3.2, 2.4), ylim=(-2.7, 2.9), aspect=1)
            axes.axis("off")
            axes.imshow(ctrecon.load_phantom().image(128), "gray_r", extent=(-1, 1, -1, 1))
            axes.plot([-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1], "k", linewidth=0.5)
            axes.text(-1.05, 0.85, "row 0", ha="right")
            axes.annotate("x", (0, 0), (1.6, 0), arrowprops=arrow, va="center")
            axes.annotate("y", (0, 0), (0, 1.5), arrowprops=arrow, ha="center")
            axes.annotate("angle t", (0, 0), 1.6 * along, arrowprops=arrow | {"color": "C3"}, color="C3")
            for offset, label in (-1.6, "bin 0"), (-0.8, ""), (0, "center"), (0.8, ""), (1.6, "last bin"):
                end = 2 * ray + offset * along
                axes.plot(*np.transpose([-2.6 * ray if fan else end - 4 * ray, end]), "C0", linewidth=0.6)
                axes.text(*(end + 0.15 * ray), label, ha="right")
            axes.plot(*np.transpose([2 * ray - 1.7 * along, 2 * ray + 1.7 * along]), "C1", linewidth=3)
            axes.text(*(-2.6 * ray + (0.1, -0.1)), "source" * fan)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    run_parts({part.__name__: part for part in (frame, methods, arcs, faults, rings, cupping, cone, view)})
