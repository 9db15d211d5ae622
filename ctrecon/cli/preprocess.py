"""``ctrecon preprocess``."""

import time
from pathlib import Path
from typing import Annotated, Any

from ctrecon.cli.console import PREPARING, present, progress
from ctrecon.cli.options import AsJson, ScanPath, output_option, with_shared
from ctrecon.model.settings import PREPROCESSING_OPTIONS
from ctrecon.runtime.progress import reporting_to

EXAMPLES = ("ctrecon preprocess my-scan/ -o clean.h5",)


@with_shared(among=PREPROCESSING_OPTIONS)
def command(
    scan: ScanPath,
    output: Annotated[
        list[Path] | None,
        output_option("The file to write: .h5, .tif or .npy; may be repeated. Default: an HDF5 file in this folder."),
    ] = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Write the corrected line integrals with their geometry, for ctrecon or another program."""
    from ctrecon.pipeline.stages import open_for_preprocessing, preprocess_into
    from ctrecon.pipeline.writing.destination import as_a_name
    from ctrecon.pipeline.writing.projections import projection_destination

    started = time.perf_counter()
    with progress() as update, reporting_to(update):
        opened, request = open_for_preprocessing(scan, None, options)
        if opened.is_large:
            update(PREPARING, 0, None)
        default = Path(as_a_name(f"{Path(opened.name).stem}_preprocessed.h5"))
        destination = projection_destination(output or [default], opened, is_chosen=not output)
        _, report = preprocess_into(destination, opened, request)
    report["seconds"] = time.perf_counter() - started
    views, rows, bins = report["shape"]
    corrected = ", ".join(report["corrections"]) or "nothing"
    present(report, [f"Preprocessed {views} views of {rows} x {bins} line integrals; corrected: {corrected}."], as_json)
