"""Should the rows of a stack be solved together?"""

import numpy as np

from ctrecon.estimates.bad_rays import bridged
from ctrecon.estimates.neighbours import are_alike
from ctrecon.estimates.presence import sampled_rows
from ctrecon.model.arrays import Array
from ctrecon.model.findings import Finding
from ctrecon.model.messages import Message, Setting
from ctrecon.model.projections import sinograms_of
from ctrecon.reading.scan import Scan
from ctrecon.runtime.arrays import peak

FEWEST_ROWS = 5  # fewer gain little

_LEAST_DETAIL = 0.2  # of the fullest row's

_MOST_VIEWS = 64


def _sampled_pairs(scan: Scan, screen: bool) -> list[Array]:
    """Of neighbouring rows that show the object, each ``(views, 2, bins)``."""
    detector = scan.detector
    some_views = detector.with_views(slice(None, None, -(-scan.geometry.views // _MOST_VIEWS)))
    rows = detector.rows[:-1][sampled_rows(scan.object_rows[:-1])]
    both = (slice(rows.start + beyond, rows[-1] + 1 + beyond, rows.step) for beyond in (0, 1))
    values = np.stack([some_views.select(part).loaded(skip_damaged=True).line_integrals(screen) for part in both], 2)
    pairs = [
        bridged(pair, np.isfinite(pair)) for pair in sinograms_of(values) if np.isfinite(pair).any(axis=(0, 2)).all()
    ]
    largest = max(map(peak, pairs), default=0.0) or 1.0
    pairs = [pair / largest for pair in pairs]
    details = [float(pair.mean(axis=0).std(axis=1).max()) for pair in pairs]
    return [pair for pair, detail in zip(pairs, details, strict=True) if detail > _LEAST_DETAIL * max(details)]


def find_coupling(scan: Scan, screen: bool) -> Finding[bool]:
    """From the whole detector, so that a slice comes out alike whichever others are asked for."""
    if len(scan.detector.rows) < FEWEST_ROWS or scan.claims.rows_are_channels:
        return Finding(False)
    pairs = _sampled_pairs(scan, screen)
    alike = sum(are_alike(*sinograms_of(pair)) for pair in pairs)
    tally = f"{alike} of {len(pairs)} sampled pairs of neighbouring rows"
    if alike and 2 * alike >= len(pairs):
        return Finding(
            True, f"The slices are regularised together, since {tally} show the same object", Setting("couple", False)
        )
    return Finding(
        False,
        f"Each slice is solved alone, since only {tally} are alike",
        Message("To couple them, give {couple}", couple=True),
    )
