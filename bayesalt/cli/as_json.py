"""Results as strict JSON."""

import json
import math


def as_json(result: dict[str, object]) -> str:
    return json.dumps(_finite(result), indent=2, allow_nan=False)


def _finite(value: object) -> object:
    """JSON has no infinity or NaN: the first becomes the text "Infinity", and the second null."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value
