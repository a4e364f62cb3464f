"""Prints the names that a checkout defines, with their arguments: python interface.py CHECKOUT."""

import ast
import sys
from pathlib import Path


def names_in(body, prefix):
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                names = (each.id for each in ast.walk(target) if isinstance(each, ast.Name))
                yield from (prefix + name for name in names if not name.startswith("_"))
        elif isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield prefix + node.name
            yield from names_in(node.body, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef) and (node.name == "__init__" or node.name[0] != "_"):
            positional = [each.arg for each in node.args.args if each.arg != "cls"]
            required = len(positional) - len(node.args.defaults)
            shown = [name + "=" * (index >= required) for index, name in enumerate(positional)]
            shown += [f"*{each.arg}" for each in node.args.kwonlyargs]
            yield f"{prefix}{node.name}({','.join(shown)})"


if __name__ == "__main__":
    checkout = Path(sys.argv[1])
    for root, package in ((checkout, "bayesmbar_core"), (checkout / "workflow", "solvbayes")):
        for path in sorted((root / package).rglob("*.py")):
            module = ".".join(path.relative_to(root).with_suffix("").parts)
            if path.stem != "__main__":
                found = names_in(ast.parse(path.read_text("utf-8")).body, "")
                print(module.removesuffix(".__init__"), *found)
