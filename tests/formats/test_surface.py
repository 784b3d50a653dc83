"""Nothing that a release offered may go. Add new names to `surface.txt`, and never take one out."""

import argparse
import importlib
import pkgutil
from pathlib import Path

from gateway.cli.main import COMMANDS
from gateway.daemon.config import Config
from gateway.daemon.config_file import all_keys
from gateway.schemas import documents

PROMISED = Path(__file__).with_name("surface.txt").read_text().splitlines()


def promised(kind):
    """Each line is a kind, a place, and the names there."""
    lines = [line.split() for line in PROMISED if line.startswith(f"{kind} ")]
    assert lines
    return {(place, name) for _, place, *names in lines for name in names}


def flags(place, parser):
    for action in parser._actions:
        yield from ((place, flag) for flag in action.option_strings)
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(f"{place}.{name}", inner)


def offered_flags():
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"gateway.cli.{command}").add_arguments(parser)
        yield from flags(command, parser)


def offered_keys():
    return {(section or ".", key) for section, _, key in (each.rpartition(".") for each in all_keys(Config))}


def offered_fields():
    schemas = documents()["asyncapi.json"]["components"]["schemas"]
    return {(model, field) for model, schema in schemas.items() for field in schema["properties"]}


def test_every_flag_is_still_taken():
    assert promised("flag") - set(offered_flags()) == set()


def test_every_configuration_key_is_still_known():
    assert promised("key") - offered_keys() == set()


def test_every_message_field_is_still_there():
    assert promised("field") - offered_fields() == set()


def test_every_supported_python_name_is_still_there():
    assert [each for each in promised("python") if not hasattr(pkgutil.resolve_name(each[0]), each[1])] == []
