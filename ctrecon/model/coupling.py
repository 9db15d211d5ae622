"""What ties the slices of a block together."""

from enum import Enum, auto


class Coupling(Enum):
    NONE = auto()  # each slice is solved alone
    PRIOR = auto()  # each row sees one slice, and the prior acts across them
    RAYS = auto()  # the rays cross from slice to slice
