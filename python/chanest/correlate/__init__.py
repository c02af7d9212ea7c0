"""The δ-signed correlator of Balakrishnan, Sethares and Johnson, its theory and its uses."""
