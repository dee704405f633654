"""The evaluation of the paper on split-forward broadcasting."""
