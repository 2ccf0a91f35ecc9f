"""scikit-image, scikit-learn, ask and tell, and scores for other searches."""
