"""Records the public surface, and lists it in docs/reference.md.

python tests/sdk/promise.py            promise what was added
python tests/sdk/promise.py --break    also give up promises; only for a new major version
"""

import json
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from sdk.reference_page import listing
from sdk.surface import PAGE, PROMISES, breaks, surface

MARK = "<!-- Written from the code by: python tests/sdk/promise.py -->\n"


def main(may_break):
    present = surface()
    if not may_break and (faults := breaks(json.loads(PROMISES.read_text("utf-8")), present)):
        sys.exit("\n".join(["Nothing was written, since these promises are broken:", *faults]))
    entries = (f"{json.dumps(path)}: {json.dumps(facts)}" for path, facts in sorted(present.items()))
    PROMISES.write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8", newline="\n")
    PAGE.write_text(PAGE.read_text("utf-8").partition(MARK)[0] + MARK + listing(), "utf-8", newline="\n")


if __name__ == "__main__":
    main("--break" in sys.argv)
