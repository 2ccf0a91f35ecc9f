"""Two-stage BM3D, from Dabov et al. (2007), with exact noise variances after Mäkinen et al. (2020)."""
