"""The table of the formats that are written. A name's suffix picks one."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ctrecon.model.limits import MAX_SLICES
from ctrecon.runtime.files import suffix

_MOST_IN_NIFTI = 32_767  # its header counts in signed 16 bits


@dataclass(frozen=True)
class OutputFormat:
    """``name`` is a module in ``writers``, imported only when it is needed.

    It has ``write(path, volume)`` and ``slice_reader(path)``; and ``read_record(path)`` or, if the record lies in a
    sidecar, ``read_shape(path)``. With a companion it has ``renamed(path)`` too.
    """

    name: str
    suffixes: tuple[str, ...]
    dimensions: int = 4  # the most that one file holds
    most_slices: int = MAX_SLICES
    by_slice: bool = False  # a volume may be written as a file for each slice
    usual_bits: int | None = None  # if it cannot hold floats
    least_bits: int = 8  # that a value takes in the file
    most_bits: int = 16
    has_a_sidecar: bool = False  # it has no room for the record
    companion: str | None = None  # the suffix of a second file
    states_lengths: bool = True
    needs_a_unit: bool = False  # its readers take every length for millimetres
    lacks_a_scale: bool = False  # its readers show the stored numbers, so 16-bit Hounsfield units are stored signed
    effort: float = 1.0  # the time to write it, over that of a plain file

    @property
    def writer(self) -> ModuleType:
        return import_module(f"ctrecon.output.writers.{self.name}")


PNG = OutputFormat("png", (".png",), by_slice=True, usual_bits=8, states_lengths=False, effort=4.0)
ZARR = OutputFormat("ome_zarr", (".zarr",))

OUTPUT_FORMATS = (
    PNG,
    OutputFormat("tiff", (".tif", ".tiff"), by_slice=True),
    OutputFormat("npy", (".npy",), has_a_sidecar=True),
    OutputFormat("mrc", (".mrc",), dimensions=3, least_bits=16, has_a_sidecar=True),
    ZARR,
    OutputFormat("nifti", (".nii",), most_slices=_MOST_IN_NIFTI),
    OutputFormat("nifti", (".nii.gz",), most_slices=_MOST_IN_NIFTI, effort=7.0),
    OutputFormat("hdf5", (".h5", ".hdf5")),
    OutputFormat("metaimage", (".mhd",), has_a_sidecar=True, companion=".raw", needs_a_unit=True, lacks_a_scale=True),
    OutputFormat("dicom", (".dcm",), dimensions=2, by_slice=True, usual_bits=16, least_bits=16, needs_a_unit=True),
    OutputFormat("bmp", (".bmp",), dimensions=2, by_slice=True, usual_bits=8, most_bits=8, states_lengths=False),
)


def output_suffixes() -> list[str]:
    return [ending for kind in OUTPUT_FORMATS for ending in kind.suffixes]


def output_format(path: Path) -> OutputFormat | None:
    return next((kind for kind in OUTPUT_FORMATS if suffix(path) in kind.suffixes), None)
