"""A Griffe extension for the API reference.

A docstring may describe several parameters in one entry, and Griffe would give them all the type
and the default of the first.
"""

import griffe


class OwnTypes(griffe.Extension):
    def on_function(self, *, func, **_):
        sections = func.docstring.parsed if func.docstring else ()
        for section in sections:
            if section.kind is not griffe.DocstringSectionKind.parameters:
                continue
            for entry in section.value:
                if entry.name in func.parameters:
                    entry.annotation = func.parameters[entry.name].annotation
                    default = func.parameters[entry.name].default
                    entry.default = "1.0" if str(default) == "AS_TUNED" else default
