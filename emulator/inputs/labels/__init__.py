"""Label files: lists, tables, workbooks, tweets, JSON and what programs print."""

from emulator.inputs.labels.reader import LabelFile, read_labels
from emulator.inputs.labels.reading import MAX_LABEL_LENGTH

__all__ = ["MAX_LABEL_LENGTH", "LabelFile", "read_labels"]
