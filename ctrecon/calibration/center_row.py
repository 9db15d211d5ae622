"""The row that a cone's central ray meets, where a file leaves open from which end it counts."""

from ctrecon.calibration.judge import Judge, Proposal, choose
from ctrecon.calibration.orbit_fit import TrialGeometry
from ctrecon.calibration.reprojection import BinnedScan
from ctrecon.model.findings import Finding
from ctrecon.model.geometry import unbinned_index
from ctrecon.model.messages import Setting


def find_center_row(other_row: float, judge: Judge, binning: int) -> Finding[float]:
    geometry = judge.geometry
    assert geometry.center_row is not None
    proposals = Proposal(geometry.center_row), Proposal(other_row)
    scan = BinnedScan.of(judge)
    best = choose(proposals, lambda row: TrialGeometry(scan, geometry.changed(center_row=row), {}).energy, margin=1.0)
    chosen, rejected = proposals if best is proposals[0] else proposals[::-1]
    typed, other = (unbinned_index(each.value, binning) for each in (chosen, rejected))
    evidence = f"The central ray meets detector row {typed:g}, which fits the projections better than row {other:g}"
    return Finding(chosen.value, evidence, Setting("center_row"))
