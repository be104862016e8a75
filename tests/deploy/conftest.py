from tests.stream.rig import start  # noqa: F401
