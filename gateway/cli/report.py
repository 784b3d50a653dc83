"""`eeg-gateway report`: a recorded case on one printable page."""

import argparse
from pathlib import Path

from gateway.atomic import write_atomically
from gateway.cli.gateway_options import add_case_options, cases_folder
from gateway.display.history import CaseHistory
from gateway.display.report import report_html
from gateway.errors import InputError
from gateway.storage.cases import find_case, read_messages


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", nargs="?", default="latest", metavar="CASE", help="its id or its beginning (default: latest)")
    add("-o", "--out", type=Path, metavar="OUT.html", help="a file or a folder (default: CASE.html)")
    add("--force", action="store_true", help="replace a file that is already there")
    add_case_options(parser)


def run(args: argparse.Namespace) -> int:
    folder = cases_folder(args)
    case = find_case(folder, args.case)
    path: Path = args.out or Path()
    if path.is_dir():
        path /= f"{case}.html"
    if path.suffix.lower() == ".pdf":
        raise InputError(f"{path}: the report is HTML; open it in a browser and print it to get a PDF")
    if path.exists() and not (args.force and path.is_file()):
        raise InputError(f"{path} is already there; choose another name, or add --force to replace a file")

    history = None
    for message in read_messages(folder, case):
        history = history or CaseHistory(message.gateway, case)
        history.add(message)
    if history is None:
        raise InputError(f"case {case} has no readings to report")
    write_atomically(path, report_html(history).encode())
    print(path)
    return 0
