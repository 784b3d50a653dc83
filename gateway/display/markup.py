"""A tree of elements. The report prints it and the page builds it, so text never passes for markup."""

from html import escape
from typing import NamedTuple


class Node(NamedTuple):
    tag: str
    attributes: dict[str, str]
    children: "list[Node | str]"


def node(tag: str, css: str = "", *children: Node | str, **attributes: object) -> Node:
    named = {name: str(value) for name, value in attributes.items()}
    return Node(tag, {"class": css, **named} if css else named, list(children))


def to_html(tree: Node | str) -> str:
    if isinstance(tree, str):
        return escape(tree)
    attributes = "".join(f' {name}="{escape(value)}"' for name, value in tree.attributes.items())
    return f"<{tree.tag}{attributes}>{''.join(map(to_html, tree.children))}</{tree.tag}>"
