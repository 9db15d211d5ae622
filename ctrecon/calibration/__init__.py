"""The geometry from the data. Cheap estimates propose, and the misfit of the best coarse image judges."""
