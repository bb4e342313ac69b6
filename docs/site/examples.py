"""Lets the reference show a docstring's `Example:` section as code with its output."""

import re

import griffe


class Examples(griffe.Extension):
    """Griffe reads doctests only under the heading `Examples:`."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
