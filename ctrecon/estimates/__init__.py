"""What projections show without a model of the scan: noise, air, stripes, outline. Arrays in, numbers out."""
