"""A stage that drifts smoothly under parallel rays. Calibration by reprojection finds it."""

from dataclasses import dataclass

from ctrecon.corrections.align import Align


@dataclass(frozen=True)
class Drift(Align):
    """The frames are moved back, so that each row stays the sinogram of one slice."""

    name = "stage-drift"
    off_with = "calibrate", False
