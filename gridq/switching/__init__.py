"""What every study of switches shares. It knows meshed states as well as radial ones, and no solver."""
