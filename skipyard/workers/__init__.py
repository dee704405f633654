"""Using the cores of this machine for independent runs, and for the methods of one run."""
