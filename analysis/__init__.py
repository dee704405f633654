"""Run folders in; tables, figures and reports out."""
