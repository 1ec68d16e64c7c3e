"""The weighting steps: nonresponse, trimming and calibration. Each is a `Reweighting`."""
