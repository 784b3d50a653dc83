"""The flags of every command that reads recorded cases."""

import argparse
from pathlib import Path

from gateway.daemon.config import INSTALLED_CONFIG, load_config
from gateway.errors import InputError


def add_case_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help=f"default: {INSTALLED_CONFIG}")
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help="default: from the configuration")


def cases_folder(args: argparse.Namespace) -> Path:
    if args.state_dir and not args.state_dir.is_dir():
        raise InputError(f"--state-dir {args.state_dir} is not a folder")
    config = args.config or (INSTALLED_CONFIG if not args.state_dir and INSTALLED_CONFIG.exists() else None)
    return (args.state_dir or load_config(config).state_dir) / "cases"
