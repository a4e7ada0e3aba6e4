"""The JSON Schema for editors.

To renew it: python -m covantage.scenario.schema > config/scenario.schema.json
"""

import json

from covantage.scenario.keys import SCENARIO, VERSION


def schema_json() -> str:
    heading = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"covantage scenario, version {VERSION}",
    }
    return json.dumps({**heading, **SCENARIO.schema()}, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(schema_json(), end="")
