"""Names the setting that would mend a refusal, for the command line and for a config file."""

import json
import shlex

_PREFIXED = ("columns", "k", "sheet", "decimal")


def flag(key: str) -> str:
    """The command-line option for a key of a `response` table."""
    return ("--response-" if key in _PREFIXED else "--") + key.replace("_", "-")


def advise(**settings: object) -> str:
    """The settings in both forms, on lines of their own, ready to be copied."""
    options, keys = [], []
    for key, value in settings.items():
        text = ",".join(value) if isinstance(value, list) else str(value)
        options.append(f"{flag(key)} {shlex.quote(text)}")
        keys.append(f"{key} = {json.dumps(value, ensure_ascii=False)}")
    return (
        f"\n  on the command line: {' '.join(options)}"
        f"\n  in a config, beside the response's file: {', '.join(keys)}"
    )
