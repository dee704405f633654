"""Label files: lists, tables, workbooks, tweets, JSON and what programs print."""

from emulator.inputs.labels.reader import MAX_LABEL_LENGTH, LabelFile, read_labels

__all__ = ["MAX_LABEL_LENGTH", "LabelFile", "read_labels"]
