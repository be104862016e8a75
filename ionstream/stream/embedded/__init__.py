"""The embedded broker, and the whole pipeline that `run` starts on it."""
