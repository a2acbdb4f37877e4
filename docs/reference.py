"""Builds the API reference from the docstrings: `python docs/reference.py FOLDER`."""

import sys
from pathlib import Path
from types import ModuleType

import pdoc

import latticebridge as lb

# The tools' pages go by the names that users write, and not by their private paths.
for name in ("fourti2", "latte"):
    tool = getattr(lb, name)
    public = ModuleType(f"latticebridge.{name}", tool.__doc__)
    vars(public).update({own: getattr(tool, own) for own in tool.__all__}, __all__=tool.__all__)
    sys.modules[public.__name__] = public

modules = {
    name: pdoc.doc.Module(sys.modules[name])
    for name in ("latticebridge", "latticebridge.fourti2", "latticebridge.latte")
}
pdoc.render.configure(docformat="google", show_source=False, search=False)
for name, module in modules.items():
    page = Path(sys.argv[1], *name.split(".")).with_suffix(".html")
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(pdoc.render.html_module(module, modules), encoding="utf-8")
