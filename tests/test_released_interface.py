"""What releases have offered. Add to these lists; never take from them."""

import inspect

import numpy as np
import pytest
import typer

import ctrecon
from ctrecon.cli import app, main
from ctrecon.methods.table import METHODS

SIGNATURES = {
    "ConeBeam": (
        "(angles_deg, bins, rows, source_distance, detector_distance, center=None, center_row=None, bin_width=1.0, "
        "row_height=None)"
    ),
    "FanBeam": "(angles_deg, bins, source_distance, detector_distance, center=None, bin_width=1.0)",
    "History": "(residual, error=None, bregman=None)",
    "LpSpace": "(p, power=2.0)",
    "ParallelBeam": "(angles_deg, bins, center=None, bin_width=1.0)",
    "Phantom": "(name, ellipses)",
    "Result": "(x, iterations, stop, history)",
    "add_noise": "(sinogram, level, kind='gaussian', seed=0)",
    "add_photon_noise": "(sinogram, photons, seed=0, thickest=2.0)",
    "bregman_projection": "(space, x, normals, offsets)",
    "compare": (
        "(sinogram, geometry=None, p=(1.1, 1.2, 1.5, 2.0), methods=('sesop', 'tv'), strengths=(1.0,), *, truth=None, "
        "on_progress=None, **options)"
    ),
    "even_angles": "(views, arc=180.0, start=0.0, endpoint=False)",
    "landweber": "(A, y, p=1.2, r=2.0, **options)",
    "load_phantom": "(source='shepp-logan')",
    "metric_projection": "(space, x, spanning)",
    "project_image": "(image, geometry)",
    "project_onto_range": "(operator, sinogram)",
    "projector": "(geometry, size, pixel_size=None, model='auto')",
    "read": "(path, **options)",
    "reconstruct": "(sinogram, geometry=None, p=1.2, method=None, noise=None, *, truth=None, on_step=None, **options)",
    "reconstruct_volume": (
        "(source, output, geometry=None, *, scheduler=None, workers=None, resume=False, on_progress=None, **options)"
    ),
    "sesop": (
        "(A, y, p=1.2, r=2.0, space='orthogonal', directions=1, rtol=0.0001, atol=0.0, max_iterations=500, *, "
        "power=None, x0=None, noise=0.0, tau=1.1, noise_aware=False, nonnegative=False, truth=None, on_step=None)"
    ),
    "system_matrix": "(geometry, size, pixel_size=None)",
}
ATTRIBUTES = {
    "Scan": "sinogram geometry shape notes name unit slices intensity flat dark binning phase simulation",
    "Reconstruction": "image iterations stop residual noise history warnings assumed center pixel_size unit report",
    "Comparison": "trials best center assumed warnings",
    "VolumeResult": "outputs solved failed report seconds record written failures",
    "ParallelBeam": "angles_deg bins center bin_width shape views offsets tilts ray_angles magnification ray_spacing",
    "FanBeam": "source_distance detector_distance offsets tilts",
    "ConeBeam": "rows center_row row_height plane data_shape",
    "Result": "x iterations stop history residual",
    "LpSpace": "norm duality_map bregman_distance dual",
    "Phantom": "image sinogram",
}
NAMES = (
    "Comparison ConeBeam FanBeam History InputError LpSpace ParallelBeam Phantom Reconstruction ReconstructionWarning "
    "Result Scan Stop VolumeResult add_noise add_photon_noise bregman_projection compare even_angles landweber "
    "load_phantom metric_projection project_image project_onto_range projector read reconstruct reconstruct_volume "
    "sesop system_matrix"
)
METHOD_NAMES = "sesop landweber tv patches auto fbp"
STOPS = "discrepancy stagnation absolute-residual relative-residual max-iterations diverged direct"
SHARED_FLAGS = (
    "--output -o --json --p --method --strength --preset --size --slices --views --center --arc --start "
    "--endpoint --no-endpoint --angles --angle-unit --convention --source-distance --detector-distance "
    "--bin-width --pixel-size --unit --data --flat --dark --key --layout --rings --no-rings --air --bad-rays "
    "--no-bad-rays --wide --no-wide --beam-hardening --weights --nonnegative --no-nonnegative --upper-bound "
    "--support --directional --two-level --no-two-level --segment --noise --classic --space --directions --tau "
    "--max-iterations --tv-weight --projector --threads "
    "--binning --cone --no-cone --center-row --curved --axis --raw-shape --raw-type --raw-offset --phase --energy "
    "--propagation --corrections --no-corrections --zingers --no-zingers --flicker --no-flicker --align --no-align "
    "--tilt --couple --no-couple --filter"
)
OWN_FLAGS = {
    "reconstruct": "--history --truth --resume --scheduler --workers",
    "compare": "--truth",
    "info": "",
    "view": SHARED_FLAGS.removeprefix("--output -o --json ") + " --port --no-browser",
    "sinogram": (
        "--output -o --size --views --bins --noise --noise-kind --photons --seed --consistent --center --arc --start "
        "--endpoint --no-endpoint --angles --angle-unit --source-distance --detector-distance --bin-width "
        "--cone --rows --center-row"
    ),
    "phantom": "--size --output -o --cone",
    "demo": "--output -o",
}
REPORT_KEYS = {
    "reconstruct s.npy": (
        "method p strength projector center size pixel_size unit views bins choices settings iterations stop residual"
        " noise error seconds assumed warnings outputs beam coupled binning tilt corrections"
    ),
    "reconstruct v.npy -o w.npy --workers 1": (
        "complete input shape voxel_size method p strength projector center size pixel_size unit views bins choices "
        "settings iterations stop residual noise stops warnings assumed solved failed seconds outputs written"
    ),
    "info s.npy": (
        "method p strength projector center size pixel_size unit views bins choices settings slices data beam "
        "first_angle last_angle bin_width source_distance detector_distance noise memory_bytes seconds outputs "
        "assumed warnings"
    ),
    "compare s.npy --p 2": (
        "iterations stop residual noise results best command center seconds outputs assumed warnings"
    ),
}
CHOICES = "center air hardening deviation aliasing margin truncated tv_weight upper_bound threshold coupled"
SETTINGS = (
    "method p noise strength tv_weight classic space directions tau max_iterations nonnegative upper_bound "
    "support directional two_level segment projector threads air rings bad_rays wide beam_hardening weights size "
    "pixel_size couple filter corrections zingers flicker align tilt"
)
COMPARED = "label method p iterations stop seconds residual noise held_out held_out_error error psnr ssim command"


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_order_and_defaults(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name][1:-1]}: None")).parameters.values()
    now = inspect.signature(getattr(ctrecon, name)).parameters
    for place, parameter in enumerate(released):
        assert (now[parameter.name].default, now[parameter.name].kind) == (parameter.default, parameter.kind)
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            assert list(now).index(parameter.name) == place


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_results_keep_their_attributes(name):
    kind = getattr(ctrecon, name)
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *kind.__dataclass_fields__}


def test_every_name_and_every_method_stays():
    assert set(NAMES.split()) <= set(ctrecon.__all__)
    assert set(METHOD_NAMES.split()) <= {kind.name for kind in METHODS}


def test_stops_and_errors_keep_their_kinds():
    assert set(STOPS.split()) <= set(ctrecon.Stop)
    assert issubclass(ctrecon.InputError, ValueError) and issubclass(ctrecon.ReconstructionWarning, UserWarning)


@pytest.mark.parametrize("command", OWN_FLAGS)
def test_commands_keep_their_flags(command):
    parameters = typer.main.get_command(app.app).commands[command].params
    flags = {flag for parameter in parameters for flag in parameter.opts + parameter.secondary_opts}
    assert set(OWN_FLAGS[command].split()) <= flags
    if command in ("reconstruct", "compare", "info"):
        assert set(SHARED_FLAGS.split()) <= flags


@pytest.mark.parametrize("line", REPORT_KEYS)
def test_reports_keep_their_keys(cli, line):
    cli("sinogram --size 72 --views 30 -o s.npy")
    np.save("v.npy", np.stack([np.load("s.npy")] * 2, axis=1))
    report = cli.json(line)
    assert set(REPORT_KEYS[line].split()) <= set(report)
    if line.startswith("compare"):
        assert set(COMPARED.split()) <= set(report["results"][1])
    else:
        assert set(CHOICES.split()) <= set(report["choices"])
        assert set(SETTINGS.split()) <= set(report["settings"])


def test_the_entry_points_stay():
    assert main is app.main
    assert app.run(["--version"]) == 0


def test_a_reports_settings_can_be_passed_on_beside_a_geometry_or_a_scan():
    geometry = ctrecon.ParallelBeam(ctrecon.even_angles(30), 40, bin_width=0.5)
    np.save("s.npy", ctrecon.load_phantom().sinogram(geometry))
    for arguments in (np.load("s.npy"), geometry), (ctrecon.read("s.npy", bin_width=0.5, views="1:"),):
        first = ctrecon.reconstruct(*arguments, p=1.5)
        np.testing.assert_array_equal(ctrecon.reconstruct(*arguments, **first.report()["settings"]).image, first.image)
