"""JSON that loses nothing in a language whose only number is a double. See the wire page."""

import json

WIDTH = 100


def exact(value):
    if isinstance(value, dict):
        return {k if isinstance(k, str) else f"u64:{k}": exact(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [exact(each) for each in value]
    if isinstance(value, float):
        return f"f64:{value!r}"
    if isinstance(value, bytes):
        return f"bin:{value.hex()}"
    return f"u64:{value}" if isinstance(value, int) and value >= 2**31 else value


def text_of(value):
    return _laid_out(exact(value), "") + "\n"


def _laid_out(value, indent):
    """What fits on a line stays on one."""
    line, inner = json.dumps(value), indent + " "
    if len(indent + line) <= WIDTH or not isinstance(value, list | dict):
        return line
    if isinstance(value, list):
        parts, ends = [_laid_out(each, inner) for each in value], "[]"
    else:
        parts, ends = [f"{json.dumps(k)}: {_laid_out(v, inner)}" for k, v in value.items()], "{}"
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent}{ends[1]}"
