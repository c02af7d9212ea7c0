"""The tuned constants that several of the sounder's stages share."""

SIGNIFICANT_SIGMAS = 4.0  # Gaussian noise passes this, on one side, 3 times in 100,000
MIN_SPACING = 0.9  # training lengths: anything nearer to a stronger training is its sidelobe
PEAK_SLACK_CELLS = 2  # how far a correlation peak may lie from its training's start: a main lobe
TYPICAL_CLOCK_ERROR = 50e-6  # between two crystals; assumed where no frame shows the true one
MAX_FRAME_ERROR = 2e-3  # of a period against its stated frame: a sound card's clock

# Echoes pull the matched filter's peak off the true carrier. Both are empirical.
ECHO_PULL_CYCLES = 0.3  # typically, times 1/√cells, as the sidelobes fall
MAX_ECHO_PULL_CYCLES = 0.12  # at worst
