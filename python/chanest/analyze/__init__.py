"""From CIRs to paths, Doppler, delay spread and calibration."""
