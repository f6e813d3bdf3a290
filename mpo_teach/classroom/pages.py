"""Turn a reference page into plain Markdown, for JupyterLab, which knows no Sphinx directives."""

import inspect
import pkgutil
import re
import textwrap
from pathlib import Path
from typing import Any

DIRECTIVE = re.compile(r"^```\{([\w-]+)\} ?(.*?)\n(.*?)^```", re.MULTILINE | re.DOTALL)
HEADING = re.compile(r"^```(?s:.*?)^```|^##+ (.+)$", re.MULTILINE)  # or code, to be passed over
ENTRY = re.compile(r"^\.\. auto\w+:: (\S+?)(\(\))?\n( +:no-members:)?", re.MULTILINE)
SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")


def plain_markdown(page: Path) -> str:
    """Return a page with the code that it includes, and the docstrings that it names, in place."""

    def expand(directive: re.Match) -> str:
        kind, argument, body = directive.groups()
        if kind == "literalinclude":
            return f"```python\n{_included(argument, body)}\n```"
        return "\n\n".join(_entries(*found) for found in ENTRY.findall(body))

    return DIRECTIVE.sub(expand, HEADING.sub(_anchored, page.read_text(encoding="utf-8")))


def _anchored(heading: re.Match) -> str:
    """Give a heading the name that links use for it. JupyterLab's own keeps the capitals."""
    if not heading[1]:
        return heading[0]
    name = re.sub(r"[^\w -]", "", heading[1].lower()).replace(" ", "-")
    return f'<a id="{name}"></a>\n\n{heading[0]}'


def _included(file: str, option: str) -> str:
    path = Path(__file__).parents[1] / file.partition("mpo_teach/")[2]
    source = path.read_text(encoding="utf-8")
    name, _, value = option.strip().partition(" ")
    if name == ":pyobject:":
        module = pkgutil.resolve_name(f"mpo_teach.{path.parent.name}.{path.stem}")
        return inspect.getsource(getattr(module, value)).strip()
    return source.partition(value.strip('"'))[0].strip()  # :end-before:


def _entries(address: str, is_result: str, no_members: str) -> str:
    """Describe a function or a class, and then the class's own documented members."""
    value = pkgutil.resolve_name(address.replace("::", ":"))
    name = address.partition("::")[2] or value.__name__
    is_called = not is_result and not (inspect.isclass(value) and issubclass(value, Exception))
    parts = [_entry("###", name, value, is_called)]
    if inspect.isclass(value) and not no_members:
        for member in vars(value):
            inner = getattr(value, member)
            if not member.startswith("_") and (
                inspect.isfunction(inner) or hasattr(type(inner), "__get__")
            ):
                parts += [_entry("####", f"{name}.{member}", inner, callable(inner))]
    return "\n\n".join(filter(None, parts))


def _entry(level: str, name: str, value: Any, is_called: bool) -> str:
    if not inspect.getdoc(value):
        return ""
    call = f"```python\n{name}({_arguments(value)})\n```\n\n" if is_called else ""
    return f"{level} `{name}`\n\n{call}{_docstring(inspect.getdoc(value) or '')}"


def _arguments(function: Any) -> str:
    """Return a signature without its types, and with a function as a default shown by its name."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))[1:-1]
    return re.sub(r"<function (\w+) at \w+>", r"\1", text).removeprefix("/, ")


def _docstring(text: str) -> str:
    """Turn the sections of a NumPy-style docstring into lists and blocks of code."""
    summary, *sections = SECTION.split(text)
    parts = [summary.strip()]
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        if heading in LISTS:
            body = "\n".join(
                f"- `{term}`  {textwrap.indent(textwrap.dedent(meaning), '  ')}".rstrip()
                for term, meaning in re.findall(r"^(\S.*)((?:\n .*)*)", body, re.MULTILINE)
            )
        elif heading == "Examples":
            body = f"```python\n{body.strip()}\n```"
        parts += [f"**{heading}**", body.strip()]
    return "\n\n".join(parts)
