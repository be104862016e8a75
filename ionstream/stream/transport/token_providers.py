"""A token source in the shapes that kafka-python and aiokafka ask for."""

import asyncio
from collections.abc import Mapping

from kafka.errors import KafkaConnectionError
from kafka.net.sasl.oauth import AbstractTokenProvider

from ionstream.stream.transport.tokens import TokenError, TokenSource


class BlockingProvider(AbstractTokenProvider):
    """For kafka-python. A token that cannot be had counts as a failed connection, which is tried again."""

    def __init__(self, source: TokenSource, extensions: Mapping[str, str]) -> None:
        self._source = source
        self._extensions = dict(extensions)

    def token(self) -> str:
        try:
            return self._source.token()
        except TokenError as error:
            raise KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions


def async_provider(source: TokenSource, extensions: Mapping[str, str]) -> object:
    """For aiokafka, which only the worker imports."""
    from aiokafka import abc, errors

    class Provider(abc.AbstractTokenProvider):
        async def token(self) -> str:
            try:
                return await asyncio.to_thread(source.token)
            except TokenError as error:
                raise errors.KafkaConnectionError(str(error)) from None

        def extensions(self) -> dict[str, str]:
            return dict(extensions)

    return Provider()
