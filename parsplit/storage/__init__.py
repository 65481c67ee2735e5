"""The files of a run. docs/output.md describes their format."""

FORMAT_VERSION = 5
