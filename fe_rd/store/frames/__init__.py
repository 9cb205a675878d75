"""solution.h5 and solution.xdmf: the frames, and what the run says of them."""
