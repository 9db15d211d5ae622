"""One module for each format that is written. `ctrecon.output.table` says what each must have."""
