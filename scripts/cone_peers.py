"""RTK and mbirjax, in ctrecon's frame. Both are for the benchmark only: pip install itk-rtk mbirjax"""

import os

import numpy as np

import ctrecon
from ctrecon.model.arrays import Array


class Rtk:
    """RTK turns about its y. Its x is ours, and its z points at the source, against our y. A voxel is one unit."""

    def __init__(self, cone: ctrecon.ConeBeam | ctrecon.VectorBeam) -> None:
        import itk
        from itk import RTK

        self._itk = itk
        self._rtk = RTK
        self._image_type = itk.Image[itk.F, 3]
        self._cone = cone
        self._geometry = RTK.ThreeDCircularProjectionGeometry.New()
        if isinstance(cone, ctrecon.ConeBeam):
            for angle in cone.angles_deg:
                self._geometry.AddProjection(cone.source_distance, cone.detector_distance, float(angle))
            return
        for source, middle, across, up in cone.vectors().reshape(-1, 4, 3)[..., [0, 2, 1]] * [1, 1, -1]:
            points = (itk.Point[itk.D, 3](each.tolist()) for each in (source, middle))
            steps = (itk.Vector[itk.D, 3]((each / np.linalg.norm(each)).tolist()) for each in (across, up))
            self._geometry.AddProjection(*points, *steps)

    def _volume(self, values: Array):
        image = self._itk.image_from_array(np.ascontiguousarray(values.swapaxes(0, 1), np.float32))
        image.SetOrigin([-(self._cone.bins - 1) / 2] * 3)
        return image

    def _empty_volume(self):
        return self._volume(np.zeros((self._cone.bins,) * 3, np.float32))

    def _frames(self, values: Array):
        cone = self._cone
        image = self._itk.image_from_array(values.astype(np.float32))
        image.SetSpacing([cone.bin_width, cone.row_height, 1.0])
        if isinstance(cone, ctrecon.ConeBeam):
            image.SetOrigin([cone.bin_positions()[0], cone.row_positions()[0], 0.0])
        else:
            image.SetOrigin([cone.bin_width * (1 - cone.bins) / 2, cone.row_height * (1 - cone.rows) / 2, 0.0])
        return image

    def _run(self, kind, start, source) -> Array:
        step = kind.New()
        step.SetInput(0, start)
        step.SetInput(1, source)
        step.SetGeometry(self._geometry)
        step.Update()
        return self._itk.array_from_image(step.GetOutput())

    def forward(self, volume: Array) -> Array:
        kind = self._rtk.JosephForwardProjectionImageFilter[self._image_type, self._image_type]
        return self._run(kind, self._frames(np.zeros(self._cone.data_shape)), self._volume(volume))

    def back(self, frames: Array) -> Array:
        kind = self._rtk.JosephBackProjectionImageFilter[self._image_type, self._image_type]
        return self._run(kind, self._empty_volume(), self._frames(frames)).swapaxes(0, 1)

    def fdk(self, frames: Array) -> Array:
        kind = self._rtk.FDKConeBeamReconstructionFilter[self._image_type]
        return self._run(kind, self._empty_volume(), self._frames(frames)).swapaxes(0, 1)


def mbirjax_volume(frames: Array, cone: ctrecon.ConeBeam) -> Array:
    """With its defaults, and the detector moved to the axis, where a pixel must be one unit wide."""
    os.environ.setdefault("MBIRJAX_NUM_CPU_DEVICES", "1")  # with more it does not run on two cores
    import mbirjax

    angles = np.deg2rad(cone.angles_deg)
    model = mbirjax.ConeBeamModel(frames.shape, angles, cone.source_distance, cone.source_distance)
    volume, _ = model.recon(frames, print_logs=False, logfile_path=None)
    volume = np.moveaxis(np.asarray(volume), -1, 0)
    padding = (len(volume) - cone.rows) // 2
    return volume[padding : padding + cone.rows]
