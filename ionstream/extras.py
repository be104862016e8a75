"""Heavy packages that labeling does not need are extras. Whatever needs one says how to get it."""

from importlib.util import find_spec

from ionstream.errors import IonstreamError


def require_extra(extra: str, *modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        raise IonstreamError(
            f'this needs {" and ".join(missing)}: in a clone of ionstream, run `pip install ".[{extra}]"`, '
            'or `pip install ".[all]"` for every extra'
        )
