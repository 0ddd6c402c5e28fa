"""The pages of the manual, and the examples in them."""

import re

from support import TESTS

PAGES = [TESTS.parent / "README.md", *sorted((TESTS.parent / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(language):
    """The text of each example in this language, by its page and line."""
    return {
        f"{page.name}:{text.count(chr(10), 0, found.start()) + 1}": found[2]
        for page in PAGES
        for text in [page.read_text("utf-8")]
        for found in FENCE.finditer(text)
        if found[1] == language
    }
