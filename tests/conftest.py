import os

from parsplit.cli.process import prepare_process

prepare_process()
os.environ.setdefault("MPLBACKEND", "Agg")
