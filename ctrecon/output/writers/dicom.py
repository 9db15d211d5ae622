"""One slice of a DICOM CT series. Nothing is known of a patient or a study, so those fields are empty."""

import json
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian
from pydicom.valuerep import format_number_as_ds

from ctrecon.output.volume import TO_LPS, SliceReader, Volume
from ctrecon.runtime.files import whole_file

_PRIVATE = 0x0029, "CTRECON"  # the group, and its creator
_RECORD = 0x01
_REQUIRED_BUT_UNKNOWN = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "PatientPosition",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "AccessionNumber",
    "ReferringPhysicianName",
    "Laterality",
    "PositionReferenceIndicator",
    "Manufacturer",
    "KVP",
    "AcquisitionNumber",
)


def _uid(volume: Volume, role: str) -> str:
    """Under the root for UUIDs, which needs no registration."""
    return f"2.25.{uuid.uuid5(uuid.UUID(volume.series), role).int}"


def _decimals(*numbers: float) -> list[str]:
    return [format_number_as_ds(float(f"{number + 0.0:.12g}")) for number in numbers]


def _add_identity(dataset: Dataset, volume: Volume) -> None:
    number = volume.numbers[0]
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SOPClassUID = CTImageStorage
    dataset.SOPInstanceUID = _uid(volume, f"slice {number}")
    dataset.StudyInstanceUID = _uid(volume, "study")
    dataset.SeriesInstanceUID = _uid(volume, "series")
    dataset.FrameOfReferenceUID = _uid(volume, "frame of reference")
    dataset.Modality = "CT"
    dataset.SeriesNumber = 1
    dataset.InstanceNumber = number + 1
    dataset.SoftwareVersions = [volume.software, volume.record["ctrecon_version"]]
    dataset.SeriesDescription = volume.grey.quantity(volume.unit)
    # An original image must hold Hounsfield units.
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "AXIAL"] if volume.grey.water else ["DERIVED", "SECONDARY", "AXIAL"]
    for keyword in _REQUIRED_BUT_UNKNOWN:
        setattr(dataset, keyword, None)


def _add_place(dataset: Dataset, volume: Volume) -> None:
    along_a_row, down_a_column, _ = np.diag(np.sign(volume.steps) * TO_LPS)
    pixel = volume.millimetres * volume.pixel_size
    dataset.ImageOrientationPatient = _decimals(*along_a_row, *down_a_column)
    dataset.ImagePositionPatient = _decimals(*(volume.millimetres * np.multiply(volume.origin, TO_LPS)))
    dataset.PixelSpacing = _decimals(pixel, pixel)
    dataset.SliceThickness = _decimals(volume.millimetres * volume.slice_pitch / abs(volume.numbers.step))


def _add_pixels(dataset: Dataset, volume: Volume) -> None:
    """A CT image has 16 bits, of which 8 may be in use."""
    grey = volume.grey
    low, high = grey.limits
    dataset.set_pixel_data(next(volume.stored_slices()).astype("<u2"), "MONOCHROME2", 16, generate_instance_uid=False)
    dataset.RescaleSlope = _decimals(grey.slope)
    dataset.RescaleIntercept = _decimals(grey.intercept)
    dataset.RescaleType = "HU" if grey.water else "US"
    dataset.WindowCenter = _decimals((low + high) / 2)
    dataset.WindowWidth = _decimals(high - low)
    dataset.VOILUTFunction = "LINEAR_EXACT"  # the plain one allows no window narrower than 1


def write(path: Path, volume: Volume) -> None:
    dataset = Dataset()
    _add_identity(dataset, volume)
    _add_place(dataset, volume)
    _add_pixels(dataset, volume)
    dataset.private_block(*_PRIVATE, create=True).add_new(_RECORD, "UT", volume.anonymous_text)
    with whole_file(path) as scratch:
        dataset.save_as(scratch, enforce_file_format=True)


def read_record(path: Path) -> Any:
    return json.loads(pydicom.dcmread(path, stop_before_pixels=True).private_block(*_PRIVATE)[_RECORD].value)


def slice_reader(path: Path) -> SliceReader:
    return lambda place: pydicom.dcmread(path).pixel_array
